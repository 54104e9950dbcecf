//! `slave-sim ctl` against a running simulator.

use tests::{Process, SEGMENT_SIDE, Sandbox};

const RUN: [&str; 5] = ["run", "--interface", SEGMENT_SIDE, "--control", "sim.sock"];

fn ctl(sandbox: &Sandbox, words: &str) -> Process {
    sandbox.simulator(["ctl", "--control", "sim.sock"].into_iter().chain(words.split(' ')))
}

#[test]
#[ignore = "needs a network namespace"]
fn verbs_reach_the_simulator_and_mistakes_give_their_exit_codes() {
    let sandbox = Sandbox::new();
    ctl(&sandbox, "status").exits_with(1).says(&["nothing serves", "sim.sock"]);
    let simulator = sandbox.simulator(RUN).ready();
    assert_eq!(ctl(&sandbox, "drop-frames --every 10 --way back").succeeds().stdout, "");
    let json = ctl(&sandbox, "status --json").succeeds().stdout;
    for field in
        [r#""way": "back""#, r#""dropped_back": 0"#, r#""repeats": 0"#, r#""state": "Init""#]
    {
        assert!(json.contains(field), "{json}");
    }
    ctl(&sandbox, "emergency 1 0x8130").exits_with(1).says(&["no device at position 1"]);
    ctl(&sandbox, "drop-frames --every 2 --way up").exits_with(2).says(&["out, back, both"]);

    let mut command = sandbox.command(tests::binary("slave-sim"));
    command.args(["ctl", "status"]).env("SLAVE_SIM_CONTROL", "sim.sock");
    let status = Process::spawn("ctl", &mut command).succeeds().stdout;
    assert!(status.contains("position 0: HCQX-RS02-D4, Init"), "{status}");
    Process::spawn("ctl", command.env_remove("SLAVE_SIM_CONTROL")).exits_with(2);

    simulator.stop();
    assert!(!sandbox.path("sim.sock").exists());
}

#[test]
#[ignore = "needs a network namespace"]
fn the_socket_of_a_killed_simulator_is_replaced_but_not_that_of_a_live_one() {
    let sandbox = Sandbox::new();
    let first = sandbox.simulator(RUN).ready();
    sandbox.simulator(RUN).exits_with(1).says(&["another program serves"]);
    ctl(&sandbox, "status").succeeds();
    drop(first);
    assert!(sandbox.path("sim.sock").exists());
    let second = sandbox.simulator(RUN).ready();
    ctl(&sandbox, "status").succeeds();
    second.stop();
}

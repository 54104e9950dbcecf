//! The commissioning commands.

use tests::{MASTER_SIDE, Process, Sandbox, binary};

use crate::{port, rs02};

fn tool(sandbox: &Sandbox, words: &str) -> Process {
    sandbox.gateway(words.split(' ').chain(["--interface", MASTER_SIDE]))
}

#[test]
#[ignore = "needs a network namespace"]
fn a_terminal_is_scanned_set_up_and_updated() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.run_simulator(&rs02("loopback", "loopback")).ready();
    let output = |words| tool(&sandbox, words).succeeds().stdout;
    let table = output("scan");
    assert!(table.contains("0x1404EB82") && table.contains("Init"), "{table}");

    output("sdo write --terminal 0 8000:02 8");
    assert_eq!(output("sdo read --position 0 0x8000:2"), "8 (0x0008)\n");
    assert!(output("sdo read --terminal 0 1018 --complete").starts_with("04 00 c7 16 01 00"));
    assert!(output("sdo list --terminal 0 1018").contains("(0x1404EB82)"));
    tool(&sandbox, "sdo read --terminal 0 5555").exits_with(1).says(&["no such object"]);

    sandbox.write("app.bin", [7; 5000]);
    output("foe write --terminal 0 app.bin");
    output("foe read --terminal 0 copy --name app.bin");
    tool(&sandbox, "foe read --terminal 0 copy").exits_with(1).says(&["no such file"]);
    assert_eq!(std::fs::read(sandbox.path("copy")).unwrap(), [7; 5000]);
}

#[test]
#[ignore = "needs a network namespace"]
fn no_tool_runs_beside_a_gateway() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.run_simulator(&rs02("loopback", "loopback")).ready();
    let _gateway = sandbox.run_gateway(&port(1, "pty:one")).ready();
    for words in ["scan", "sdo list --alias 1", "foe read --alias 1 app", "term --alias 1"] {
        tool(&sandbox, words).exits_with(1).says(&["master", MASTER_SIDE]);
    }
}

#[test]
#[ignore = "needs a network namespace and Python"]
fn the_console_works_on_a_pty_and_from_a_pipe() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.run_simulator(&rs02("loopback", "loopback")).ready();
    let gateway = binary("ecat-gateway");
    let words = ["term", "--interface", MASTER_SIDE, "--terminal", "0", "--mode", "RS-232"];
    sandbox.python("console.py", [gateway.to_str().unwrap()].into_iter().chain(words)).succeeds();
}

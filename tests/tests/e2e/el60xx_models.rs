//! The models of Beckhoff's terminals, under a master that we did not write.

use tests::{MASTER_SIDE, SEGMENT_SIDE, Sandbox};

#[test]
#[ignore = "needs a network namespace and pysoem"]
fn soem_takes_each_beckhoff_model_to_op_and_moves_bytes() {
    let sandbox = Sandbox::new();
    let devices = ["el6001", "el6002", "el6021", "el6022", "el6021"]
        .map(|model| format!("[[device]]\nmodel = '{model}'\n"));
    std::fs::write(sandbox.path("segment.toml"), devices.concat() + "revision = 0\n").unwrap();
    let run = ["run", "--interface", SEGMENT_SIDE, "--config", "segment.toml"];
    let simulator = sandbox.simulator(run).ready();
    sandbox.python("el60xx.py", [MASTER_SIDE]).succeeds();
    simulator.stop();
}

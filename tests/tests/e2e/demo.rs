//! `master-demo` on an interface.

use tests::{MASTER_SIDE, Sandbox, binary};

/// Runs the demo against the simulator, and returns its output and how many frames had an SDO
/// download or process data.
fn tour(more: &[&str]) -> (String, usize) {
    let sandbox = Sandbox::new();
    let simulator = sandbox.run_simulator(&crate::rs02("loopback", "loopback")).ready();
    let args = [&["--interface", MASTER_SIDE, "--pcap", "demo.pcapng"], more].concat();
    let demo = sandbox.spawn(binary("master-demo"), args).succeeds();
    simulator.stop();
    let writes = "ecat_mailbox.coe.sdoccsid || ecat.cmd == 11 || ecat.cmd == 12";
    let frames = sandbox.spawn("tshark", ["-n", "-r", "demo.pcapng", "-Y", writes]).succeeds();
    (demo.stdout, frames.stdout.lines().count())
}

#[test]
#[ignore = "needs a network namespace and tshark"]
fn the_demo_writes_settings_and_outputs_only_when_told_to() {
    let (stdout, writes) = tour(&[]);
    assert!(stdout.contains("HCQX-RS02-D4"), "{stdout}");
    assert_eq!(writes, 0);

    let (stdout, writes) = tour(&["--write"]);
    assert!(stdout.contains("all 52 have left the port"), "{stdout}");
    assert!(writes > 0);
}

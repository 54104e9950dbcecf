//! Frames that come faster than a program reads them.

use rustix::process::Signal;
use tests::{MASTER_SIDE, SEGMENT_SIDE, Sandbox, wait_until};

/// More than a socket's buffer holds.
const FLOOD: &str = "
import socket, sys
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.bind((sys.argv[1], 0))
for _ in range(5000):
    wire.send(bytes(12) + b'\\x88\\xa4' + bytes(1400))
";

#[test]
#[ignore = "needs a network namespace and Python"]
fn frames_that_the_kernel_drops_during_a_stall_are_logged() {
    let sandbox = Sandbox::new();
    let mut simulator = sandbox.simulator(["run", "--interface", SEGMENT_SIDE]).ready();
    simulator.signal(Signal::STOP);
    let status = format!("/proc/{}/status", simulator.id());
    wait_until("it stalls", || std::fs::read_to_string(&status).unwrap().contains("(stopped)"));
    sandbox.spawn("python3", ["-c", FLOOD, MASTER_SIDE]).succeeds();
    simulator.signal(Signal::CONT);
    simulator.wait_for_log("ecat1: frames came faster than they were read");
    assert!(simulator.stop().stderr.contains("frames dropped by the kernel in all"));
}

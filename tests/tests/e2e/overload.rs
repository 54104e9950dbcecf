//! Frames that come faster than a program reads them.

use rustix::process::Signal;
use tests::{MASTER_SIDE, Process, SEGMENT_SIDE, Sandbox, wait_until};

/// More than a socket's buffer holds.
const FLOOD: &str = "
import socket, sys
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.bind((sys.argv[1], 0))
for _ in range(5000):
    wire.send(bytes(12) + b'\\x88\\xa4' + bytes(1400))
";

/// A stopped simulator whose socket has overflowed.
fn stalled_simulator(sandbox: &Sandbox) -> Process {
    let mut simulator = sandbox.simulator(["run", "--interface", SEGMENT_SIDE]).ready();
    simulator.signal(Signal::STOP);
    let status = format!("/proc/{}/status", simulator.id());
    wait_until("it stalls", || std::fs::read_to_string(&status).unwrap().contains("(stopped)"));
    sandbox.spawn("python3", ["-c", FLOOD, MASTER_SIDE]).succeeds();
    simulator
}

#[test]
#[ignore = "needs a network namespace and Python"]
fn frames_that_the_kernel_drops_during_a_stall_are_logged() {
    let sandbox = Sandbox::new();
    let mut simulator = stalled_simulator(&sandbox);
    simulator.signal(Signal::CONT);
    simulator.wait_for_log("ecat1: frames came faster than they were read");
    assert!(simulator.stop().stderr.contains("frames dropped by the kernel in all"));
}

#[test]
#[ignore = "needs a network namespace and Python"]
fn frames_queued_before_an_interface_went_down_do_not_hide_its_removal() {
    let sandbox = Sandbox::new();
    let mut simulator = stalled_simulator(&sandbox);
    sandbox.ip(&format!("link set {SEGMENT_SIDE} down"));
    simulator.signal(Signal::CONT);
    simulator.wait_for_log("the interface is down");
    sandbox.ip(&format!("link delete {SEGMENT_SIDE}"));
    assert!(simulator.exits_with(1).stderr.contains("interface was removed"));
}

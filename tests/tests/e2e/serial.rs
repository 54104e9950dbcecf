//! Bytes cross EtherCAT between each kind of endpoint.

use rustix::process::Signal;
use tests::{MASTER_SIDE, SEGMENT_SIDE, Sandbox};

use crate::{port, rs02};

#[test]
#[ignore = "needs a network namespace, socat and pyserial"]
fn both_channels_carry_random_bytes_both_ways_between_ptys_and_serial_ports() {
    let sandbox = Sandbox::new();
    let _cables = [sandbox.null_modem("uart1", "device1"), sandbox.null_modem("uart2", "device2")];
    let simulator = sandbox.run_simulator(&rs02("serial:uart1", "serial:uart2")).ready();
    let gateway = sandbox.run_gateway(&(port(1, "pty:one") + &port(2, "pty:two"))).ready();

    let report =
        sandbox.python("exchange.py", ["--bytes=32768", "one,device1", "two,device2"]).succeeds();
    assert_eq!(report.stdout.matches("32768 of 32768 bytes: exact").count(), 4);

    gateway.stop();
    simulator.stop();
    assert!(!sandbox.path("one").is_symlink());
}

#[test]
#[ignore = "needs a network namespace, socat and pyserial"]
fn the_gateway_serves_serial_ports_and_tcp_and_the_simulator_ptys_and_tcp() {
    let sandbox = Sandbox::new();
    let _cable = sandbox.null_modem("uart", "host");
    let simulator = sandbox.run_simulator(&rs02("listen:5001", "pty:device")).ready();
    let gateway = sandbox.run_gateway(&(port(1, "serial:uart") + &port(2, "listen:4002"))).ready();

    let lines = ["host,socket://127.0.0.1:5001", "socket://127.0.0.1:4002,device"];
    sandbox.python("exchange.py", lines).succeeds();

    gateway.stop();
    simulator.stop();
}

#[test]
#[ignore = "needs a network namespace and Python"]
fn each_tcp_client_that_half_closes_gets_its_reply() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.run_simulator(&rs02("loopback", "loopback")).ready();
    let _gateway = sandbox.run_gateway(&port(1, "listen:4001")).ready();
    for request in ["first request", "second request"] {
        let reply = sandbox.python("ask.py", ["4001", request]).succeeds();
        assert_eq!(reply.stdout, request);
    }
}

#[test]
#[ignore = "needs a network namespace"]
fn bytes_that_arrive_with_no_client_are_logged() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.run_simulator(&rs02("cross", "cross")).ready();
    let mut gateway = sandbox.run_gateway(&(port(1, "pty:one") + &port(2, "pty:two"))).ready();
    sandbox.spawn("sh", ["-c", "printf x > one"]).succeeds();
    gateway.wait_for_log("port2: discarding bytes, because no program has the pty open");
    assert!(gateway.stop().stderr.contains("no client took them: 1"));
}

#[test]
#[ignore = "needs a network namespace and pyserial"]
fn a_killed_gateway_starts_again_over_its_own_symlink() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.run_simulator(&rs02("loopback", "loopback")).ready();
    drop(sandbox.run_gateway(&port(1, "pty:one")).ready());
    assert!(sandbox.path("one").is_symlink());

    let mut gateway = sandbox.run_gateway(&port(1, "pty:one")).ready();
    sandbox.python("exchange.py", ["one"]).succeeds();
    gateway.signal(Signal::INT);
    gateway.succeeds();
}

#[test]
#[ignore = "needs a network namespace"]
fn an_interface_alone_gives_every_channel_a_pty() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.simulator(["run", "--interface", SEGMENT_SIDE]).ready();
    let gateway = sandbox.gateway(["run", "--interface", MASTER_SIDE]).ready();
    for name in ["t0-ch1", "t0-ch2"] {
        let path = sandbox.path(&format!("ecat-gateway/{MASTER_SIDE}/{name}"));
        assert!(path.canonicalize().unwrap().starts_with("/dev/pts"));
        assert!(gateway.stdout().contains(path.to_str().unwrap()));
    }
    gateway.stop();
}

//! The Python `canopen` package drives an RP2, knowing it only by our EDS file.

use tests::{Process, SEGMENT_SIDE, Sandbox, binary};

use crate::port;

fn serve(sandbox: &Sandbox, protocol: &str, endpoint: &str) -> Process {
    let words = format!(
        "serve rp2 --protocol {protocol} --endpoint {endpoint} --station 5 --inputs 0x1234 \
         --control control"
    );
    sandbox.spawn(binary("field-device"), words.split(' ')).ready()
}

fn drive(sandbox: &Sandbox, protocol: &str, address: &str, program: &str) {
    let eds = sandbox.spawn(binary("field-device"), ["eds", "rp2"]).succeeds().stdout;
    sandbox.write("rp2.eds", eds);
    sandbox.python("canopen_rp2.py", [protocol, address, program]).succeeds();
}

#[test]
#[ignore = "needs a network namespace and canopen"]
fn canopen_drives_it_over_slcan() {
    for (endpoint, address) in [("pty:tty", "./tty"), ("listen:5000", "socket://127.0.0.1:5000")] {
        let sandbox = Sandbox::new();
        let device = serve(&sandbox, "slcan", endpoint);
        drive(&sandbox, "slcan", address, "field-device");
        device.stop();
    }
}

#[test]
#[ignore = "needs a network namespace and canopen"]
fn canopen_drives_it_over_socketcand() {
    let sandbox = Sandbox::new();
    let device = serve(&sandbox, "socketcand", "listen:29536");
    drive(&sandbox, "socketcand", "29536", "field-device");
    device.stop();
}

#[test]
#[ignore = "needs a network namespace and canopen"]
fn canopen_drives_it_through_gateway_ethercat_and_rs02() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "segment.toml",
        "[[device]]\nmodel = \"rs02\"\n\
         ch1 = { can = [{ model = \"rp2\", station = 5, inputs = 0x1234 }] }\n",
    );
    let words = format!("run --interface {SEGMENT_SIDE} --config segment.toml --control control");
    let simulator = sandbox.simulator(words.split(' ')).ready();
    let gateway = sandbox.run_gateway(&port(1, "pty:tty")).ready();
    drive(&sandbox, "slcan", "./tty", "slave-sim");
    gateway.stop();
    simulator.stop();
}

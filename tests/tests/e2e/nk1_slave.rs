//! The Python `canopen` package drives an NK1-BCAN slave, knowing it only by our EDS file.

use tests::{Sandbox, binary};

fn drive(protocol: &str, endpoint: &str, address: &str) {
    let sandbox = Sandbox::new();
    let eds = sandbox.spawn(binary("field-device"), ["eds", "nk1-bcan"]).succeeds().stdout;
    sandbox.write("nk1.eds", eds);
    let words = format!(
        "serve nk1-bcan --protocol {protocol} --endpoint {endpoint} --station 2 --control control"
    );
    let device = sandbox.spawn(binary("field-device"), words.split(' ')).ready();
    sandbox.python("canopen_nk1.py", [protocol, address]).succeeds();
    device.stop();
}

#[test]
#[ignore = "needs a network namespace and canopen"]
fn canopen_drives_it_over_slcan() {
    drive("slcan", "pty:tty", "./tty");
}

#[test]
#[ignore = "needs a network namespace and canopen"]
fn canopen_drives_it_over_socketcand() {
    drive("socketcand", "listen:29536", "29536");
}

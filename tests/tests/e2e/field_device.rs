//! pymodbus and mbpoll drive the models that `field-device serve` runs.

use tests::{Process, Sandbox, binary};

fn serve(sandbox: &Sandbox, words: &str) -> Process {
    let words = format!("serve {words} --inputs 0x5A --control control");
    sandbox.spawn(binary("field-device"), words.split(' ')).ready()
}

/// What the model's terminals show.
fn outputs(sandbox: &Sandbox) -> serde_json::Value {
    let words = "ctl --control control status --json".split(' ');
    let status = sandbox.spawn(binary("field-device"), words).succeeds().stdout;
    serde_json::from_str::<serde_json::Value>(&status).unwrap()["outputs"].take()
}

/// Its output without white space.
fn mbpoll(sandbox: &Sandbox, words: &str) -> String {
    let words = format!("-0 -1 -o 10 {words}");
    sandbox.spawn("mbpoll", words.split(' ')).succeeds().stdout.replace(char::is_whitespace, "")
}

#[test]
#[ignore = "needs a network namespace, mbpoll and pymodbus"]
fn pymodbus_and_mbpoll_drive_a_t6216() {
    let sandbox = Sandbox::new();
    let device = serve(&sandbox, "t6216 --endpoint listen:5020");
    sandbox.python("field_device_client.py", ["t6216", "5020"]).succeeds();
    assert_eq!(outputs(&sandbox), 0x84);
    // libmodbus resolves no IPv4 address on a host whose only one is 127.0.0.1.
    sandbox.ip("address add 127.0.0.2/8 dev lo");
    mbpoll(&sandbox, "-p 5020 -t 0 -r 0 127.0.0.1 1 1 0");
    assert_eq!(outputs(&sandbox), 0x83);
    let inputs = mbpoll(&sandbox, "-p 5020 -t 1 -r 0 -c 4 127.0.0.1");
    assert!(inputs.contains("[0]:0[1]:1[2]:0[3]:1"), "{inputs}");
    device.stop();
}

#[test]
#[ignore = "needs a network namespace and pymodbus"]
fn pymodbus_drives_an_exrm0808_in_rtu_and_ascii() {
    for framing in ["rtu", "ascii"] {
        let sandbox = Sandbox::new();
        let words = format!("exrm0808 --endpoint pty:tty --station 7 --protocol modbus-{framing}");
        let device = serve(&sandbox, &words);
        sandbox.python("field_device_client.py", ["exrm0808", "./tty", framing]).succeeds();
        assert_eq!(outputs(&sandbox), 0x84);
        device.stop();
    }
}

#[test]
#[ignore = "needs a network namespace and mbpoll"]
fn mbpoll_drives_an_exrm0808() {
    let sandbox = Sandbox::new();
    let device = serve(&sandbox, "exrm0808 --endpoint pty:tty --station 7");
    mbpoll(&sandbox, "-m rtu -b 9600 -P none -a 7 -r 4 ./tty 33");
    assert_eq!(outputs(&sandbox), 33);
    let words = mbpoll(&sandbox, "-m rtu -b 9600 -P none -a 7 -r 0 -c 5 ./tty");
    assert!(words.contains("[0]:90[1]:0[2]:0[3]:0[4]:33"), "{words}");
    device.stop();
}

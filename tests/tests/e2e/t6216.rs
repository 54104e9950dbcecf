//! pymodbus reaches a T-6216 model across EtherCAT, through a channel wired to `connect:`.

use tests::{SEGMENT_SIDE, Sandbox, binary};

use crate::{port, rs02};

fn across_ethercat(protocol: &str, keys: &str) {
    let sandbox = Sandbox::new();
    let field_device = |words: &str| sandbox.spawn(binary("field-device"), words.split(' '));
    let _device =
        field_device("serve t6216 --endpoint listen:1502 --inputs 0x81 --control module").ready();
    sandbox.write("segment.toml", rs02("connect:127.0.0.1:1502", "loopback"));
    let words = format!("run --interface {SEGMENT_SIDE} --config segment.toml");
    let _simulator = sandbox.simulator(words.split(' ')).ready();
    let config = format!("{}protocol = \"{protocol}\"\n{keys}", port(1, "listen:5020"));
    let gateway = sandbox.run_gateway(&config).ready();

    sandbox.python("t6216_gateway.py", ["5020", protocol]).succeeds();
    let state = field_device("ctl --control module --json status").succeeds().stdout;
    let state: serde_json::Value = serde_json::from_str(&state).unwrap();
    assert_eq!(state["outputs"], 0xD1, "{state}");
    gateway.stop();
}

#[test]
#[ignore = "needs a network namespace and pymodbus"]
fn one_client_reaches_a_t6216_through_a_raw_port() {
    across_ethercat("raw", "");
}

#[test]
#[ignore = "needs a network namespace and pymodbus"]
fn several_clients_share_a_t6216_through_a_modbus_tcp_port() {
    across_ethercat("modbus-tcp", "response_timeout = \"10s\"\n");
}

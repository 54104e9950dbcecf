//! The status page, `/status.json` and `/metrics`.

use tests::{Process, SEGMENT_SIDE, Sandbox, binary};

use crate::{port, rs02};

/// What `check_status.py` expects.
const GATEWAY: &str = r#"http = "127.0.0.1:9750"

[[port]]
name = '''<img src=x> "é\n" {a='b'} & \'''
terminal = 1
channel = 1
mode = "rs232"
baud = 115200
endpoint = "listen:4001"

[[port]]
name = "meters"
terminal = 1
channel = 2
frame = "8E1"
endpoint = "listen:5020"
protocol = "modbus-rtu"

[[port]]
name = "absent"
terminal = 5
channel = 1
endpoint = "pty:absent"
"#;

/// The simulator and the gateway.
fn start(sandbox: &Sandbox) -> (Process, Process) {
    let segment = format!("[[device]]\nmodel = \"coupler\"\n{}", rs02("loopback", "loopback"));
    sandbox.write("segment.toml", segment);
    let args = ["run", "--interface", SEGMENT_SIDE, "--config=segment.toml", "--control=control"];
    (sandbox.simulator(args).ready(), sandbox.run_gateway(GATEWAY).ready())
}

#[test]
#[ignore = "needs a network namespace and prometheus_client"]
fn prometheus_reads_the_counters_of_a_port_with_any_name() {
    let sandbox = Sandbox::new();
    let _programs = start(&sandbox);
    let simulator = binary("slave-sim");
    sandbox.python("check_status.py", ["metrics", simulator.to_str().unwrap()]).succeeds();
}

#[test]
#[ignore = "needs a network namespace and Chromium"]
fn the_page_follows_traffic_errors_a_pulled_cable_and_the_gateways_end() {
    let sandbox = Sandbox::new();
    let (_simulator, gateway) = start(&sandbox);
    let (simulator, id) = (binary("slave-sim"), gateway.id().to_string());
    sandbox.python("check_status.py", ["page", simulator.to_str().unwrap(), &id]).succeeds();
    gateway.succeeds();
}

#[test]
#[ignore = "needs a network namespace"]
fn an_http_address_in_use_is_named() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.run_simulator(&rs02("listen:9750", "loopback")).ready();
    let gateway = sandbox.run_gateway(&format!("http = 9750\n{}", port(1, "pty:one")));
    gateway.exits_with(1).says(&["status page", "127.0.0.1:9750", "in use"]);
}

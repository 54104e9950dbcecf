//! EXRM0808 stations on the simulator's multi-drop line, behind the gateway.

use serde_json::Value;
use tests::{SEGMENT_SIDE, Sandbox};

const PORT: &str = "[[port]]\nname = 'io'\nterminal = 0\nchannel = 2\nmode = 'rs485'\n\
    baud = 57600\nframe = '8E1'\nendpoint = 'listen:5020'\nprotocol = 'modbus-rtu'\n\
    frame_gap = '10ms'\nresponse_timeout = '2s'\nguard_time = '0s'\n";

#[test]
#[ignore = "needs a network namespace and pymodbus"]
fn pymodbus_polls_32_stations_on_one_channel() {
    let sandbox = Sandbox::new();
    let mut segment = String::from("[[device]]\nmodel = 'rs02'\n");
    for number in 1..=32 {
        // The last one gets its inputs from `ctl`.
        let inputs = number % 32 * 7;
        segment += &format!(
            "[[device.ch2.stations]]\nmodel = 'exrm0808'\nstation = {number}\n\
             protocol = 'modbus-rtu'\ninputs = {inputs}\n"
        );
    }
    sandbox.write("segment.toml", segment);
    let words = format!("run --interface {SEGMENT_SIDE} --config segment.toml --control control");
    let _simulator = sandbox.simulator(words.split(' ')).ready();
    let ctl = |words: &str| {
        sandbox.simulator(format!("ctl --control control {words}").split(' ')).succeeds().stdout
    };
    ctl("set-inputs 0 2 32 0xE0");
    let gateway = sandbox.run_gateway(PORT).ready();
    sandbox.python("poll_stations.py", ["5020"]).succeeds();
    gateway.stop();

    let status: Value = serde_json::from_str(&ctl("status --json")).unwrap();
    let stations = status["devices"][0]["channels"][1]["stations"].as_array().unwrap();
    let outputs: Vec<_> = stations.iter().filter_map(|s| s["outputs"].as_u64()).collect();
    assert_eq!(outputs, (1..=32).map(|number| 255 - number).collect::<Vec<_>>());
}

//! `ecat-capture decode` on a capture of the gateway.

use tests::{MASTER_SIDE, Sandbox, binary};

use crate::{port, rs02};

/// Keeps less in flight than a FIFO holds, so that a stall of the host loses nothing.
const ECHO: &str = "
import serial
line, data = serial.Serial('one', 115200, timeout=60), open('sent', 'rb').read()
for at in range(0, len(data), 500):
    line.write(data[at:at + 500])
    assert line.read(500) == data[at:at + 500]
";

#[test]
#[ignore = "needs a network namespace and pyserial"]
fn the_bytes_recovered_from_a_run_with_frame_loss_are_those_sent() {
    let sandbox = Sandbox::new();
    let mut random = fastrand::Rng::with_seed(5);
    let sent: Vec<u8> = (0..6000).map(|_| random.u8(..)).collect();
    sandbox.write("sent", &sent);
    let loss = "[[fault]]\nverb = \"drop-frames\"\nchance = \"5%\"\n";
    let simulator = sandbox.run_simulator(&(rs02("loopback", "loopback") + loss)).ready();
    sandbox.write("ports.toml", format!("interface = \"{MASTER_SIDE}\"\n{}", port(1, "pty:one")));
    let run = ["run", "--config", "ports.toml", "--pcap", "run.pcapng"];
    let gateway = sandbox.gateway(run).ready();
    let python = std::env::var("ECAT_PYTHON").unwrap_or("python3".into());
    assert!(sandbox.command(python).args(["-c", ECHO]).status().unwrap().success());
    gateway.stop();
    simulator.stop();

    let decode = |options: &[&str]| {
        let mut command = sandbox.command(binary("ecat-capture"));
        let output = command.args(["decode", "run.pcapng"]).args(options).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    };
    let story: serde_json::Value = serde_json::from_slice(&decode(&["--json"])).unwrap();
    assert!(story["file"]["unanswered"].as_u64() > Some(10), "{}", story["file"]);
    for stream in ["0.1.tx", "0.1.rx"] {
        assert!(decode(&["--stream", stream]) == sent, "{stream} differs");
    }
}

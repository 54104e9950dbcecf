//! Our clients against a server that we did not write.

use std::process::Stdio;
use std::time::Duration;

use field_devices::client::{Link, Options};
use field_devices::device::exrm0808::{self, Protocol};
use field_devices::device::t6216::{self, Network};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpStream;
use tokio::process::Command;
use tokio::time::timeout;

const PATIENCE: Duration = Duration::from_secs(60);

/// The writes that pymodbus saw while `drive` ran: function, address and values.
async fn writes(framing: &str, drive: impl AsyncFnOnce(Link)) -> Vec<String> {
    let python = std::env::var_os("ECAT_PYTHON").unwrap_or_else(|| "python3".into());
    let mut server = Command::new(python)
        .args(["-c", include_str!("pymodbus_server.py"), framing])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(server.stdout.take().unwrap()).lines();
    let mut next = async || timeout(PATIENCE, lines.next_line()).await.unwrap().unwrap();
    let port: u16 = next().await.expect("pymodbus starts").parse().unwrap();
    let mut options = Options::default();
    (options.timeout, options.retries) = (PATIENCE, 0);
    drive(Link::new(TcpStream::connect(("127.0.0.1", port)).await.unwrap(), options)).await;
    drop(server.stdin.take());
    let mut writes = Vec::new();
    while let Some(line) = next().await {
        writes.push(line);
    }
    writes
}

#[tokio::test]
#[ignore = "needs pymodbus"]
async fn the_t6216_client_drives_pymodbus() {
    let seen = writes("socket", async |link| {
        let client = t6216::Client::new(link, 1);
        let state = client.read().await.unwrap();
        assert_eq!((state.inputs, state.outputs), (0x0F, 0xF0));
        client.write_outputs(0x84).await.unwrap();
        client.write_output(3, true).await.unwrap();
        assert_eq!(client.read_network().await.unwrap(), Network::FACTORY);
        let moved = Network { address: [192, 168, 1, 7].into(), ..Network::FACTORY };
        client.write_network(moved).await.unwrap();
    });
    let network = "16 2000 [49320, 263, 65535, 65280, 49320, 257]";
    assert_eq!(seen.await, ["15 0 [0, 0, 1, 0, 0, 0, 0, 1]", "5 3 [1]", network]);
}

#[tokio::test]
#[ignore = "needs pymodbus"]
async fn the_exrm0808_client_drives_pymodbus_in_each_framing() {
    for framing in ["socket", "rtu", "ascii"] {
        let seen = writes(framing, async |link| {
            let client = match framing {
                "rtu" => exrm0808::Client::new(link, Protocol::ModbusRtu, 2),
                "ascii" => exrm0808::Client::new(link, Protocol::ModbusAscii, 2),
                _ => exrm0808::Client::modbus_tcp(link, 2),
            };
            let client = client.unwrap();
            client.set_link_loss(Duration::from_secs(1)).await.unwrap();
            client.write_outputs(0x84).await.unwrap();
            assert_eq!(client.feed().await.unwrap(), None);
            let state = client.read().await.unwrap();
            assert_eq!((state.inputs, state.outputs, state.link_loss.as_secs()), (0x0D, 0x84, 1));
        });
        assert_eq!(seen.await, ["16 6 [1000]", "16 4 [132]", "16 6 [1000]"], "{framing}");
    }
}

//! The endpoints are real, but the line's time is virtual.

use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;

const MS: Nanos = 1_000_000;

fn line(text: &str) -> LineSettings {
    text.parse().unwrap()
}

async fn open(endpoint: &str) -> EndpointPeer {
    let mut peer = EndpointPeer::open("test", &endpoint.parse().unwrap(), Waker::noop().clone())
        .await
        .unwrap();
    peer.configure(0, line("rs232 230400 8N1"));
    peer
}

async fn until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(30), "gave up waiting");
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

async fn connected() -> (EndpointPeer, TcpStream) {
    let peer = open("listen:0").await;
    let client = TcpStream::connect(peer.local_addr().unwrap()).await.unwrap();
    until(|| peer.monitor.port_stats().connected).await;
    (peer, client)
}

#[tokio::test]
async fn waiting_bytes_leave_at_exactly_the_line_rate() {
    let (mut peer, mut client) = connected().await;
    let sent: Vec<u8> = (0..2304).map(|index| index as u8).collect();
    client.write_all(&sent).await.unwrap();
    let (mut taken, mut now) = (Vec::new(), 0);
    while taken.len() < sent.len() {
        let outside = sent.len() - taken.len() - peer.pacer.len();
        until(|| peer.pipe.available() >= outside.min(LOOKAHEAD)).await;
        peer.exchange(now);
        assert!(peer.pacer.len() <= LOOKAHEAD);
        now += 5 * MS;
        taken.extend(std::iter::from_fn(|| peer.poll_transmit(now)));
    }
    let ends = (1..).map(|count| line("rs232 230400 8N1").character_times(count));
    assert_eq!(taken, ends.zip(sent.into_iter().map(Ok)).collect::<Vec<_>>());
}

#[tokio::test]
async fn what_a_client_cannot_take_is_counted_and_the_rest_arrives() {
    let (mut peer, mut client) = connected().await;
    // The port's task cannot run meanwhile, as if its client were stuck.
    let sent: Vec<u8> = (0..BACKLOG + 100).map(|index| (index % 251) as u8).collect();
    sent.iter().for_each(|&byte| peer.hear(0, byte));
    // The end of a stream waits for more, until the line has been silent.
    peer.exchange(0);
    assert_eq!(peer.deadline(), Some(STREAM_GAP));
    peer.exchange(STREAM_GAP);
    let mut received = vec![0; BACKLOG];
    client.read_exact(&mut received).await.unwrap();
    assert_eq!(received, sent[..BACKLOG]);
    assert_eq!(peer.monitor().lost(), 100);
}

#[tokio::test]
async fn bytes_for_an_endpoint_without_a_client_are_counted() {
    let mut peer = open("listen:0").await;
    peer.hear(0, 1);
    peer.exchange(0);
    until(|| peer.monitor().lost() == 1).await;
}

#[tokio::test]
async fn a_serial_port_changes_its_settings_between_earlier_and_later_bytes() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("tty");
    let mut far = open(&format!("pty:{}", path.display())).await;
    // Opened first, since the port then keeps others out.
    let flags = rustix::fs::OFlags::NOCTTY;
    let tty = rustix::fs::open(&path, flags, rustix::fs::Mode::empty()).unwrap();
    let baud = || rustix::termios::tcgetattr(&tty).unwrap().output_speed();
    let mut peer = open(&format!("serial:{}", path.display())).await;
    assert_eq!(peer.kind, Kind::VirtualSerial);

    peer.hear(MS, b'a');
    peer.exchange(MS);
    peer.configure(MS, line("rs232 1200 8N2"));
    peer.hear(2 * MS, b'b');
    peer.exchange(2 * MS);
    until(|| far.pipe.available() == 1).await;
    assert_eq!(baud(), 230_400);
    assert_eq!((peer.heard.len(), peer.deadline()), (1, Some(2 * MS + HANDOVER)));
    peer.exchange(2 * MS + HANDOVER);
    until(|| far.pipe.available() == 2).await;
    assert_eq!(baud(), 1200);
    far.exchange(0);
    let bytes = std::iter::from_fn(|| far.poll_transmit(MS)).map(|(_, byte)| byte);
    assert_eq!(bytes.collect::<Vec<_>>(), [Ok(b'a'), Ok(b'b')]);
    assert_eq!(peer.deadline(), None);
}

#[tokio::test]
async fn a_ports_new_errors_go_on_the_line_once() {
    let mut peer = open("listen:0").await;
    let mut stats = PortStats::default();
    for (parity, framing, expected) in [
        (3, 0, vec![Err(LineError::Parity)]),
        (3, 0, vec![]),
        (4, 1, vec![Err(LineError::Parity), Err(LineError::Framing)]),
    ] {
        (stats.parity_errors, stats.framing_errors) = (parity, framing);
        peer.pass_on_errors(0, stats);
        let sent = std::iter::from_fn(|| peer.poll_transmit(MS)).map(|(_, error)| error);
        assert_eq!(sent.collect::<Vec<_>>(), expected);
    }
}

#[tokio::test]
async fn a_real_uart_is_read_a_little_faster() {
    let mut peer = open("listen:0").await;
    peer.kind = Kind::Uart;
    peer.configure(0, line("rs232 9600 8N1"));
    peer.pacer.extend(0, [Ok(0)]);
    assert_eq!(peer.deadline(), Some(line("rs232 9888 8N1").character_time()));
}

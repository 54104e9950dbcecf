//! The client against a scripted peer, in paused time.

use std::time::Duration;

use coe_od::Abort;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::join;
use tokio::time::{sleep, timeout};

use super::*;
use crate::client::{Error, Options};
use crate::protocol::can::Frame;
use crate::protocol::canopen::message::{Emcy, NmtState};
use crate::protocol::slcan;

const SECOND: Duration = Duration::from_secs(1);

fn frame(text: &str) -> Frame {
    text.parse().unwrap()
}

struct Peer(DuplexStream, slcan::Decoder);

impl Peer {
    /// `>` is a frame that the client must send next, and `<` one that it gets.
    async fn play(&mut self, script: &str) {
        for step in script.split_whitespace() {
            match step.split_at(1) {
                (">", text) => assert_eq!(self.next().await, Some(frame(text))),
                (_, text) => {
                    let mut line = Vec::new();
                    slcan::encode(&frame(text), &mut line);
                    self.0.write_all(&line).await.unwrap();
                }
            }
        }
    }

    async fn next(&mut self) -> Option<Frame> {
        loop {
            let byte = timeout(10 * SECOND, self.0.read_u8()).await.ok()?.ok()?;
            match self.1.push(byte) {
                Some(slcan::Event::Frame(frame)) => return Some(frame),
                other => assert_eq!(other, None),
            }
        }
    }
}

async fn node_1(retries: u8) -> (Node, Peer) {
    let (near, far) = duplex(32);
    let bus = Bus::slcan(near, 500_000, Options { retries, ..Options::default() }).await.unwrap();
    (bus.node(1).unwrap(), Peer(far, slcan::Decoder::new()))
}

#[tokio::test(start_paused = true)]
async fn a_read_passes_over_other_nodes_and_entries() {
    let (node, mut peer) = node_1(0).await;
    let script = ">601#4000600100000000 <582#4F00600111000000 <581#4F00600222000000 <581#4F006001
                  <00000581#4F00600133000000 <581#4F00600134000000";
    assert_eq!(join!(node.read(0x6000, 1), peer.play(script)).0.unwrap(), [0x34]);
}

#[tokio::test(start_paused = true)]
async fn long_entries_go_in_segments() {
    let (node, mut peer) = node_1(0).await;
    let script = ">601#4008100000000000 <581#4108100009000000 >601#6000000000000000
                  <581#0031323334353637 >601#7000000000000000 <581#1B38390000000000";
    assert_eq!(join!(node.read(0x1008, 0), peer.play(script)).0.unwrap(), b"123456789");
    let script = ">601#2100200009000000 <581#6000200000000000 >601#0031323334353637
                  <581#2000000000000000 >601#1B38390000000000 <581#3000000000000000";
    join!(node.write(0x2000, 0, b"123456789"), peer.play(script)).0.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_refusal_is_told_in_words() {
    let (node, mut peer) = node_1(2).await;
    let script = ">601#2F00600100000000 <581#8000600102000106";
    let error = join!(node.write(0x6000, 1, &[0]), peer.play(script)).0.unwrap_err();
    let words = "the node refused 6000:01 with 0x06010002 (the entry is read-only)";
    assert_eq!(error.to_string(), words);
}

#[tokio::test(start_paused = true)]
async fn a_number_of_another_size_is_an_error_unless_the_node_states_none() {
    let (node, mut peer) = node_1(0).await;
    let script = ">601#4017100000000000 <581#4217100034120F0F";
    assert_eq!(join!(node.read_array(0x1017, 0), peer.play(script)).0.unwrap(), [0x34, 0x12]);
    let script = ">601#4017100000000000 <581#4F17100034000000";
    let (read, ()) = join!(node.read_array::<2>(0x1017, 0), peer.play(script));
    assert!(matches!(read, Err(Error::WrongSize { size: 1, expected: 2, .. })));
}

#[tokio::test(start_paused = true)]
async fn a_broken_upload_is_aborted() {
    let begun = "<581#4108100009000000 >601#6000000000000000";
    for (script, expected) in [
        (format!("{begun} <581#1031323334353637 >601#8008100000000305"), Abort::TOGGLE),
        (format!("{begun} <581#0131323334353637 >601#8008100010000706"), Abort::WRONG_LENGTH),
        (format!("{begun} <581#0E00000000000000 >601#8008100010000706"), Abort::WRONG_LENGTH),
        ("<581#41081000FFFFFFFF >601#8008100005000405".into(), Abort::NO_MEMORY),
        ("<581#6008100000000000 >601#8008100001000405".into(), Abort::UNKNOWN_COMMAND),
    ] {
        let (node, mut peer) = node_1(0).await;
        let script = format!(">601#4008100000000000 {script}");
        let (read, ()) = join!(node.read(0x1008, 0), peer.play(&script));
        assert!(matches!(read, Err(Error::BadTransfer { code, .. }) if code == expected));
    }
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_is_an_hour_late_is_not_taken_for_the_next() {
    let (node, mut peer) = node_1(1).await;
    let script = ">601#4000600100000000 >601#8000600100000405 >601#4000100100000000";
    let (read, ()) = join!(node.read(0x6000, 1), peer.play(script));
    assert!(matches!(read, Err(Error::NodeSilent { node: 1, .. })));
    sleep(3600 * SECOND).await;
    let script = ">601#8000600100000405 >601#4000100200000000
                  <581#4F00600111000000 <581#8000100111000906 <581#8000100211000906
                  >601#4000600100000000 <581#4F00600122000000";
    assert_eq!(join!(node.read(0x6000, 1), peer.play(script)).0.unwrap(), [0x22]);
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_write_does_not_confirm_the_next() {
    let (node, mut peer) = node_1(0).await;
    let write = timeout(SECOND / 10, node.write(0x6200, 1, &[1]));
    join!(write, peer.play(">601#2F00620101000000")).0.unwrap_err();
    let script = ">601#8000620100000405 <581#6000620100000000 >601#4000100100000000
                  <581#8000100111000906 >601#2F00620102000000 <581#8000620122000008";
    let (write, ()) = join!(node.write(0x6200, 1, &[2]), peer.play(script));
    assert!(matches!(write, Err(Error::Aborted { code: Abort::WRONG_STATE, .. })));
}

#[tokio::test(start_paused = true)]
async fn an_unanswered_write_is_not_repeated() {
    let (node, mut peer) = node_1(2).await;
    let (write, ()) = join!(node.write(0x6200, 1, &[1]), peer.play(">601#2F00620101000000"));
    assert!(matches!(write, Err(Error::NodeSilent { .. })));
    assert_eq!(peer.next().await, None);
}

#[tokio::test(start_paused = true)]
async fn a_stalled_stream_gets_whole_frames_and_none_that_had_not_begun() {
    let (node, mut peer) = node_1(0).await;
    node.bus().send(frame("201#0101010101010101")).await.unwrap();
    for text in ["201#0202020202020202", "201#03", "201#04"] {
        assert!(matches!(node.bus().send(frame(text)).await, Err(Error::Stalled)));
    }
    peer.play(">201#0101010101010101 >201#0202020202020202").await;
    assert_eq!(peer.next().await, None);
}

#[tokio::test(start_paused = true)]
async fn events_are_the_node_s_own_and_bad_lines_are_counted() {
    let (node, mut peer) = node_1(0).await;
    let mut events = node.events();
    peer.0.write_all(&[&[b't'; 5000][..], b"\rt70\r"].concat()).await.unwrap();
    peer.play("<702#05 <701#00 <080# <081#2031410000000000 <182#00 <281#R <281#3412").await;
    let emcy = Emcy { node: 1, code: 0x3120, register: 0x41, data: [0; 5] };
    assert_eq!(events.next().await.unwrap(), Event::State(NmtState::BootUp));
    assert_eq!(events.next().await.unwrap(), Event::Emergency(emcy));
    assert_eq!(events.next().await.unwrap(), Event::Pdo { number: 2, frame: frame("281#3412") });
    assert_eq!(node.bus().faults(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_slow_receiver_is_told_what_it_missed() {
    let (node, mut peer) = node_1(0).await;
    let mut frames = node.bus().frames();
    for n in 0..5000 {
        peer.play(&format!("<181#{n:04X}")).await;
    }
    sleep(SECOND).await;
    assert!(matches!(frames.next().await, Err(Error::FramesMissed(904))));
    assert_eq!(frames.next().await.unwrap().data(), 904u16.to_be_bytes());
}

#[tokio::test(start_paused = true)]
async fn the_end_of_the_stream_ends_every_call() {
    let (node, mut peer) = node_1(2).await;
    let hang_up = async move { peer.play(">601#4000600100000000").await };
    assert!(matches!(join!(node.read(0x6000, 1), hang_up).0, Err(Error::Closed)));
    assert!(matches!(node.events().next().await, Err(Error::Closed)));
    assert!(matches!(node.bus().send(frame("080#")).await, Err(Error::Closed)));
}

#[tokio::test(start_paused = true)]
async fn a_server_that_does_not_open_the_bus_is_named_as_the_cause() {
    for (says, cause) in
        [("< hi >< error could not open bus >", "could not open bus"), ("", "no socketcand server")]
    {
        let (near, mut far) = duplex(256);
        far.write_all(says.as_bytes()).await.unwrap();
        let error = Bus::socketcand(near, "can9", Options::default()).await.unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

//! Inits, continuous mode and the trace.

use std::time::Duration;

use gateway::{Error, Settings, Status, TraceStep};
use serial_engine::LineError;
use tokio::io::AsyncWriteExt;

use crate::rig::*;

#[tokio::test]
async fn earlier_bytes_leave_at_the_old_rate_and_later_ones_at_the_new() {
    let (mut rig, far) = Rig::with_far_end(Clock::Real);
    let (old, new) = (settings("rs232 9600 8N1"), settings("rs422 230400 8E1"));
    let (bus, mut channel) = rig.start(request(0, 1, "rs232 9600 8N1")).await;
    assert_eq!(bus.cycle(), Duration::from_millis(1));
    let (handle, bytes) = (channel.handle(), random(1, 120));
    channel.write_all(&bytes[..100]).await.unwrap();
    let later = async { channel.write_all(&bytes[100..]).await.unwrap() };
    let (changed, ()) = tokio::join!(biased; patiently(handle.reinitialise(new)), later);
    changed.unwrap();
    patiently(channel.flush()).await.unwrap();

    let (times, heard): (Vec<_>, Vec<_>) = rig.segment(|_| far.take_timed()).into_iter().unzip();
    assert_eq!(heard, bytes);
    assert!(times[99] - times[0] >= old.line.character_times(98));
    assert!(times[119] - times[100] <= new.line.character_times(20));
    assert_eq!((handle.settings(), far.line()), (new, Some(new.line)));
    assert_eq!(bus.cycle(), Duration::from_micros(500));
}

#[tokio::test]
async fn an_init_clears_the_error_flags_so_that_the_next_error_is_seen() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let (_bus, channel) = rig.start(request(0, 1, FAST)).await;
    let handle = channel.handle();
    for count in 1..=2 {
        far.send_error(LineError::Framing);
        until(|| handle.stats().framing_errors == count).await;
        patiently(handle.reinitialise(handle.settings())).await.unwrap();
        assert_eq!((handle.status(), handle.stats().inits), (Status::empty(), count + 1));
    }
}

#[tokio::test]
async fn settings_that_cannot_work_are_refused_and_change_nothing() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let options = gateway::Options::default().with_cycle(Some(Duration::from_millis(1)));
    let (_bus, mut channels) =
        gateway::Bus::start(rig.link(), options, vec![request(0, 1, FAST)]).await.unwrap();
    let handle = channels[0].handle();
    let error = handle.reinitialise(settings("rs232 300 8N1")).await.unwrap_err();
    assert!(error.to_string().contains("no baud rate 300; use one of: 1200, 2400"), "{error}");
    let error = handle.reinitialise(settings("rs232 230400 8N1")).await.unwrap_err();
    assert!(matches!(error, Error::Cycle(_)) && error.to_string().contains("t0c1"), "{error}");
    exchange(&mut channels[0], &far, 2, 100).await;
    assert_eq!((handle.stats().inits, handle.settings()), (1, settings(FAST)));
}

fn continuous() -> gateway::ChannelRequest {
    let mut request = request(0, 1, FAST);
    request.settings = Settings { continuous: true, ..request.settings };
    request
}

#[tokio::test]
async fn in_continuous_mode_bytes_wait_for_a_flush_and_leave_without_a_gap() {
    // Each chunk takes far longer to reach the terminal than to leave it.
    let (mut rig, far) = Rig::with_far_end(Clock::PerFrame(5_000_000));
    let (_bus, mut channel) = rig.start(continuous()).await;
    for round in 1..=2 {
        channel.write_all(&random(round, 256)).await.unwrap();
        until(|| channel.handle().stats().sent_bytes == round * 256).await;
        assert_eq!(far.take(), b"");
        patiently(channel.flush()).await.unwrap();
        let (times, heard): (Vec<_>, Vec<_>) = far.take_timed().into_iter().unzip();
        assert_eq!(heard, random(round, 256));
        assert!((times[255] - times[0]).abs_diff(settings(FAST).line.character_times(255)) < 1000);
    }
}

#[tokio::test]
async fn in_continuous_mode_more_than_a_fifo_leaves_in_several_bursts() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let (_bus, mut channel) = rig.start(continuous()).await;
    exchange(&mut channel, &far, 3, 2500).await;
}

#[tokio::test]
async fn the_trace_shows_the_manuals_init_and_continuous_sequences() {
    let (mut rig, _far) = Rig::with_far_end(STEPPED);
    let (_bus, mut channel) = rig.start(continuous().traced()).await;
    let handle = channel.handle();
    let rows = |steps: Vec<TraceStep>| -> Vec<_> {
        steps.iter().map(|step| (step.control, step.send_length, step.status)).collect()
    };
    let init = rows(handle.take_trace());
    assert!(init.ends_with(&[(4, 0, 0), (4, 0, 4), (0, 0, 4), (0, 0, 0)]), "{init:?}");

    channel.write_all(&[0; 52]).await.unwrap();
    patiently(channel.flush()).await.unwrap();
    let mut burst = Vec::new();
    until(|| {
        burst.extend(rows(handle.take_trace()));
        burst.ends_with(&[(0, 0, 4), (0, 0, 0)])
    })
    .await;
    let queued = [(1, 32, 0), (1, 32, 1), (0, 20, 1), (0, 20, 0)];
    assert!(burst.starts_with(&queued), "{burst:?}");
    assert!(burst.ends_with(&[(8, 0, 0), (8, 0, 4), (0, 0, 4), (0, 0, 0)]), "{burst:?}");
}

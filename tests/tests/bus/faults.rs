//! Bytes on a wire that loses, delays, repeats and garbles frames.

use std::collections::VecDeque;

use ecat_wire::al::State;
use ecat_wire::frame::{Command, Frame};
use tokio::io::AsyncWriteExt;

use crate::rig::*;

#[tokio::test]
async fn start_up_traffic_and_a_change_of_settings_survive_one_frame_in_ten_lost() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let mut rng = fastrand::Rng::with_seed(1);
    rig.cable(move |segment, frame| match rng.u8(..20) {
        0 => Vec::new(),
        1 => pass(segment, frame).split_off(1),
        _ => pass(segment, frame),
    });
    let (bus, mut channel) = rig.start(request(0, 1, "rs485 9600 8N1")).await;
    channel.handle().reinitialise(settings(FAST)).await.unwrap();
    exchange(&mut channel, &far, 1, 6000).await;
    assert_eq!(far.line(), Some(settings(FAST).line));
    assert!(bus.stats().lost_frames > 50 && bus.stats().resent_commands > 50);
}

#[tokio::test]
async fn start_up_survives_answers_lost_with_a_fixed_period() {
    for period in [4, 5] {
        let (mut rig, far) = Rig::with_far_end(STEPPED);
        let mut count = 0;
        rig.cable(move |segment, frame| {
            count += 1;
            pass(segment, frame).split_off((count % period == 0).into())
        });
        let (_bus, mut channel) = rig.start(request(0, 1, FAST)).await;
        exchange(&mut channel, &far, period, 200).await;
    }
}

#[tokio::test]
async fn each_lost_frame_is_counted_once() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let mut cycles = 0;
    rig.cable(move |segment, frame| {
        let cyclic = head(&frame).0 == Command::Lrw;
        cycles += u32::from(cyclic);
        if cyclic && [20, 40, 41, 42].contains(&cycles) { Vec::new() } else { pass(segment, frame) }
    });
    let (bus, mut channel) = rig.start(request(0, 1, FAST)).await;
    exchange(&mut channel, &far, 2, 1000).await;
    assert_eq!(bus.stats().lost_frames, 4);
}

#[tokio::test]
async fn traffic_goes_on_when_every_answer_is_several_cycles_late() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let (bus, mut channel) = rig.start(request(0, 1, FAST)).await;
    let mut delayed = VecDeque::new();
    rig.cable(move |segment, frame| {
        delayed.extend(pass(segment, frame));
        delayed.drain(..delayed.len().saturating_sub(6)).collect()
    });
    exchange(&mut channel, &far, 3, 1000).await;
    let stats = bus.stats();
    assert!(stats.late_frames > 200 && stats.held_cycles > 0, "{stats:?}");
    assert_eq!(stats.lost_frames, 0);
}

#[tokio::test]
async fn old_and_truncated_answers_are_passed_over() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let mut history = Vec::new();
    let mut rng = fastrand::Rng::with_seed(4);
    rig.cable(move |segment, frame| {
        let reply = pass(segment, frame).remove(0);
        history.push(reply.clone());
        // The one from 256 frames ago has the same datagram index as the fresh one.
        let same_index = history[history.len().saturating_sub(257)].clone();
        let recent = history[history.len().saturating_sub(rng.usize(1..20))].clone();
        vec![same_index, reply[..rng.usize(1..reply.len())].to_vec(), reply, recent]
    });
    let (bus, mut channel) = rig.start(request(0, 1, FAST)).await;
    exchange(&mut channel, &far, 4, 3000).await;
    assert!(bus.stats().stray_frames > 1000);
}

#[tokio::test]
async fn inputs_with_a_wrong_working_counter_are_not_used() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let mut rng = fastrand::Rng::with_seed(5);
    rig.cable(move |segment, frame| {
        let mut reply = pass(segment, frame).remove(0);
        if head(&reply).0 == Command::Lrw && rng.u8(..5) == 0 {
            let mut frame = Frame::new_checked(&mut reply).unwrap();
            let mut datagram = frame.datagrams_mut().next().unwrap();
            datagram.set_working_counter((datagram.working_counter() + rng.u16(1..5)) % 5);
            rng.fill(datagram.data_mut());
        }
        vec![reply]
    });
    let (bus, mut channel) = rig.start(request(0, 1, FAST)).await;
    exchange(&mut channel, &far, 5, 3000).await;
    assert!(bus.stats().wrong_working_counters > 100);
}

#[tokio::test]
async fn a_tripped_watchdog_is_acknowledged_and_no_byte_is_lost() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let (bus, mut channel) = rig.start(request(0, 1, FAST)).await;
    let handle = channel.handle();
    let stall = async {
        until(|| handle.stats().sent_bytes > 0).await;
        rig.segment(|segment| segment.advance_to(segment.now() + 150_000_000));
        until(|| bus.stats().recoveries == 1).await;
    };
    tokio::join!(exchange(&mut channel, &far, 6, 1000), stall);
    exchange(&mut channel, &far, 7, 500).await;
    assert_eq!(rig.state(0), State::Op);
}

#[tokio::test]
async fn sending_resumes_where_it_stopped_after_a_pulled_cable() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let (bus, mut channel) = rig.start(request(0, 1, FAST)).await;
    channel.write_all(&random(8, 4000)).await.unwrap();
    until(|| channel.handle().stats().sent_bytes > 0).await;
    let mut outage = 0..20;
    rig.cable(move |segment, frame| {
        if outage.is_empty() {
            return pass(segment, frame);
        }
        if head(&frame).0 == Command::Lrw {
            outage.next();
        }
        Vec::new()
    });
    assert!(hear(&far, 4000).await == random(8, 4000));
    until(|| bus.stats().lost_frames == 20).await;
}

#[tokio::test]
async fn streams_stay_exact_under_the_simulators_delays_repeats_and_corruption() {
    use slave_sim::control::Verb;
    use slave_sim::faults::Ways;

    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let (time, every, chance) = (std::time::Duration::from_micros(700), None, Some(0.08));
    let way = Ways::Both;
    for verb in [
        Verb::DelayFrames { time, every, chance, way },
        Verb::RepeatFrames { every, chance, way },
        Verb::CorruptFrames { every, chance, way, position: 0 },
    ] {
        rig.segment(|segment| segment.apply(verb)).unwrap();
    }
    rig.cable(|segment, frame| {
        let mut replies: Vec<_> = std::iter::from_fn(|| segment.take_late_reply()).collect();
        replies.extend(pass(segment, frame));
        replies
    });
    let (_bus, mut channel) = rig.start(request(0, 1, FAST)).await;
    exchange(&mut channel, &far, 9, 6000).await;
    let counters = rig.segment(|segment| segment.counters());
    assert!(counters.delayed.min(counters.repeated).min(counters.corrupted) > 50, "{counters:?}");
}

#[tokio::test]
async fn an_answer_that_a_doubled_mailbox_read_takes_is_asked_for_again() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let mut reads = 0;
    rig.cable(move |segment, frame| {
        let reads_mailbox = matches!(head(&frame), (Command::Fprd, 0x1000..));
        reads += u32::from(reads_mailbox);
        match reads {
            3 if reads_mailbox => Vec::new(),
            4 if reads_mailbox => [pass(segment, frame.clone()), pass(segment, frame)].concat(),
            _ => pass(segment, frame),
        }
    });
    let (_bus, mut channel) = rig.start(request(0, 1, FAST)).await;
    exchange(&mut channel, &far, 10, 100).await;
}

//! Frames that are lost, late, doubled or damaged, and faults that wait for their moment.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ecat_wire::al::State;
use ecat_wire::frame::{Builder, Command, Frame, position_address};
use ecat_wire::register;
use serde_json::json;
use slave_sim::Segment;
use slave_sim::control::Verb;
use slave_sim::devices::Rs02;
use slave_sim::faults::When;
use slave_sim::script::{Error, ScriptedMaster, Way};

use crate::device_faults::{inject, verb};
use crate::{MILLISECOND, started};

const RAM: u16 = 0x1F00;

fn three() -> ScriptedMaster {
    let mut segment = Segment::new();
    for _ in 0..3 {
        segment.push(Rs02::new()).unwrap();
    }
    let mut master = ScriptedMaster::new(segment);
    master.start(State::PreOp).unwrap();
    master
}

/// Sends a frame that swaps `byte` for the first device's, and gives the reply if it comes at once.
fn swap(segment: &mut Segment, byte: u8) -> Option<(u8, u8)> {
    let mut builder = Builder::new([0x10; 6]);
    builder.push(Command::Aprw, byte, position_address(0, RAM), &[byte]).unwrap();
    let mut frame = builder.as_bytes().to_vec();
    segment.process_frame(&mut frame).then(|| swapped(frame))
}

/// The byte that a frame wrote, and the one that it found.
fn swapped(reply: Vec<u8>) -> (u8, u8) {
    let frame = Frame::new_checked(reply).unwrap();
    let datagram = frame.datagrams().next().unwrap();
    (datagram.index(), datagram.data()[0])
}

fn late(segment: &mut Segment, wait: u64) -> Vec<(u8, u8)> {
    segment.advance_to(segment.now() + wait);
    std::iter::from_fn(|| segment.take_late_reply()).map(swapped).collect()
}

#[test]
fn frames_queue_behind_one_that_is_delayed_on_the_way_out() {
    let mut master = three();
    inject(&mut master, "delay-frames 5ms --every 2 --way out");
    let segment = master.segment_mut();
    assert_eq!([1, 2, 3].map(|byte| swap(segment, byte)), [Some((1, 0)), None, None]);
    assert!(late(segment, 5 * MILLISECOND - 1).is_empty());
    assert_eq!(segment.next_deadline(), Some(segment.now() + 1));
    assert_eq!(late(segment, 1), [(2, 1), (3, 2)]);
}

#[test]
fn a_reply_that_is_delayed_has_had_its_effect_and_is_overtaken() {
    let mut master = three();
    inject(&mut master, "delay-frames 5ms --every 2 --way back");
    let segment = master.segment_mut();
    assert_eq!([1, 2, 3].map(|byte| swap(segment, byte)), [Some((1, 0)), None, Some((3, 2))]);
    assert!(late(segment, 5 * MILLISECOND - 1).is_empty());
    assert_eq!(late(segment, 1), [(2, 1)]);
}

#[test]
fn a_scripted_master_waits_for_a_late_reply() {
    let mut master = three();
    inject(&mut master, "delay-frames 7ms --every 1");
    for _ in 0..2 {
        let start = master.now();
        assert_eq!(master.command(Command::Brd, 0, &mut [0]), Ok(3));
        assert_eq!((master.now() - start) / MILLISECOND, 7);
    }
}

#[test]
fn a_frame_repeated_on_the_way_out_acts_twice_and_one_on_the_way_back_once() {
    for (way, second) in [("out", (1, 1)), ("back", (1, 0))] {
        let mut master = three();
        inject(&mut master, &format!("repeat-frames --every 1 --way {way}"));
        assert_eq!(swap(master.segment_mut(), 1), Some((1, 0)));
        assert_eq!(late(master.segment_mut(), 0), [second]);
    }
}

#[test]
fn a_repeated_mailbox_request_is_answered_once() {
    let mut master = started(State::PreOp);
    inject(&mut master, "repeat-frames --every 1 --way out");
    assert_eq!(master.upload(0, 0x8000, 2).unwrap(), [4, 0]);
    master.wait(MILLISECOND);
    assert_eq!(master.receive_mailbox(0), Ok(None));
    assert_eq!(master.segment().status().devices[0].mailbox.unwrap().duplicates, 1);
}

#[test]
fn a_bad_fcs_is_counted_from_its_cable_on_and_nothing_commits_there() {
    // Invalid frames at ports 0 and 1, forwarded errors at both, processing errors, the write.
    for (words, expected) in [
        ("out --position 1", [[0, 0, 0, 1, 0, 9], [1, 0, 0, 1, 1, 0], [0, 0, 1, 0, 1, 0]]),
        ("out", [[1, 0, 0, 1, 1, 0], [0, 0, 1, 1, 1, 0], [0, 0, 1, 0, 1, 0]]),
        ("back --position 2", [[0, 0, 0, 1, 0, 9], [0, 1, 0, 0, 0, 9], [0, 0, 0, 0, 0, 9]]),
        ("back", [[0, 0, 0, 0, 0, 9]; 3]),
    ] {
        let mut master = three();
        inject(&mut master, &format!("corrupt-frames --every 1 --way {words}"));
        let address = position_address(0, register::WATCHDOG_TIME);
        assert_eq!(master.command(Command::Bwr, address, &mut [9, 0]), Err(Error::FrameLost));
        inject(&mut master, "clear-faults");
        let seen = [0, 1, 2].map(|position| {
            let (mut counters, mut time) = ([0; 13], [0; 2]);
            master.read(position, register::RX_ERROR_COUNTERS, &mut counters).unwrap();
            master.read(position, register::WATCHDOG_TIME, &mut time).unwrap();
            let written = if time == [9, 0] { 9 } else { 0 };
            [counters[0], counters[2], counters[8], counters[9], counters[12], written]
        });
        assert_eq!(seen, expected, "{words}");
        assert_eq!(master.segment().counters().corrupted, 1);
    }
}

#[test]
fn the_same_seed_gives_the_same_capture() {
    let capture = |seed: u64| {
        let mut master = started(State::Op);
        inject(&mut master, &format!("seed {seed}"));
        for fault in ["drop-frames", "delay-frames 1ms", "repeat-frames", "corrupt-frames"] {
            inject(&mut master, &format!("{fault} --chance 10%"));
        }
        let frames = Arc::new(Mutex::new(Vec::<(u64, Way, Vec<u8>)>::new()));
        let tap = Arc::clone(&frames);
        master.tap(move |time, way, frame| tap.lock().unwrap().push((time, way, frame.into())));
        let lost = (0..1000).filter(|_| master.cycle().is_err()).count();
        assert!((140..240).contains(&lost), "{lost}");
        frames.lock().unwrap().clone()
    };
    assert!(capture(1) == capture(1) && capture(1) != capture(2));
}

#[test]
fn a_flood_of_delayed_frames_is_bounded_and_counted() {
    for way in ["out", "back"] {
        let mut master = three();
        inject(&mut master, &format!("delay-frames 1s --every 1 --way {way}"));
        let segment = master.segment_mut();
        assert!((0..1030).all(|_| swap(segment, 1).is_none()));
        assert_eq!(late(segment, 1000 * MILLISECOND).len(), 1024);
        assert_eq!(segment.counters().overflowed, 6);
    }
}

#[test]
fn scheduled_faults_strike_at_their_frame_and_their_time() {
    let mut segment = Segment::new();
    segment.push(Rs02::new()).unwrap();
    let at = |ms| When::At(Duration::from_millis(ms));
    segment.schedule(at(20), verb("fall-out-of-op 0 1")).unwrap();
    segment.schedule(at(10), verb("plug 0")).unwrap();
    segment.schedule(When::AfterFrames(2), verb("unplug 0")).unwrap();
    assert_eq!([1, 2, 3].map(|byte| swap(&mut segment, byte).is_some()), [true, true, false]);
    segment.advance_to(10 * MILLISECOND - 1);
    assert_eq!(swap(&mut segment, 4), None);
    segment.advance_to(10 * MILLISECOND);
    assert_eq!(swap(&mut segment, 5), Some((5, 2)));
    segment.advance_to(30 * MILLISECOND);
    assert_eq!(segment.counters().faults_refused, 1);
}

#[test]
fn a_bad_request_is_refused_and_changes_nothing() {
    let mut master = three();
    let before = master.segment().status();
    for (request, words) in [
        (json!({"verb": "drop-frames"}), "either `every` or `chance`"),
        (json!({"verb": "drop-frames", "every": 1, "chance": 1}), "either `every` or `chance`"),
        (json!({"verb": "drop-frames", "chance": 5}), "from 0 to 1"),
        (json!({"verb": "corrupt-frames", "every": 1, "position": 3}), "no device at position 3"),
        (json!({"verb": "delay-frames", "every": 1, "time": "99999999999999s"}), "at most 60s"),
        (json!({"verb": "abort-sdo", "position": 0, "code": 1, "subindex": 1}), "needs an `index`"),
    ] {
        let verb: Verb = serde_json::from_value(request).unwrap();
        let refusal = master.segment_mut().apply(verb).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
    assert_eq!(master.segment().status(), before);
    assert!(swap(master.segment_mut(), 1).is_some());
}

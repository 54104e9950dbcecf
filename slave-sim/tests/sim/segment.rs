//! Several devices in a line, and bad frames among good ones.

use std::sync::mpsc;

use ecat_wire::al::State;
use ecat_wire::frame::{Builder, Command, Frame, station_address};
use ecat_wire::register;
use slave_sim::Segment;
use slave_sim::devices::{Coupler, Rs02};
use slave_sim::script::{Error, ScriptedMaster, Way};

use crate::{MILLISECOND, al_status, started, started_with};

#[test]
fn thirty_terminals_behind_a_coupler_each_echo_their_own_bytes() {
    let terminals = 1..=30;
    let mut segment = Segment::new();
    segment.push(Coupler::new()).unwrap();
    for _ in terminals.clone() {
        segment.push(Rs02::new()).unwrap();
    }
    let mut master = ScriptedMaster::new(segment);
    master.start(State::Op).unwrap();
    for position in terminals.clone() {
        master.download(position, 0x8000, 1, &[1, 0]).unwrap();
    }
    for (control, length) in [(0x04, 0), (0x00, 0), (0x01, 1)] {
        for position in terminals.clone() {
            master.outputs_mut(position)[..3].copy_from_slice(&[control, length, position as u8]);
        }
        assert_eq!(master.cycle(), Ok(90));
    }
    master.wait(5 * MILLISECOND);
    master.cycle().unwrap();
    for position in terminals {
        assert_eq!(master.inputs(position)[..3], [0x03, 1, position as u8]);
    }
}

#[test]
fn a_terminal_answers_to_its_alias() {
    let mut master = started_with(Rs02::new().alias(100), State::Init);
    master.write(0, register::DL_CONTROL + 3, &[1]).unwrap();
    let mut alias = [0; 2];
    let count =
        master.command(Command::Fprd, station_address(100, register::STATION_ALIAS), &mut alias);
    assert_eq!((count, alias), (Ok(1), [100, 0]));
}

#[test]
fn an_empty_segment_returns_no_frame() {
    assert_eq!(ScriptedMaster::new(Segment::new()).scan(), Err(Error::FrameLost));
}

#[test]
fn a_truncated_frame_is_counted_and_changes_nothing() {
    let mut master = started(State::Op);
    let mut builder = Builder::new([0x10; 6]);
    builder.push(Command::Bwr, 0, station_address(0, register::AL_CONTROL), &[1, 0]).unwrap();
    builder.push(Command::Nop, 0, 0, &[]).unwrap();
    let frame = builder.as_bytes();
    for length in 0..frame.len() {
        assert_eq!(master.exchange(&mut frame[..length].to_vec()), Err(Error::FrameLost));
    }
    assert_eq!(master.segment().counters().malformed, frame.len() as u64);
    let mut errors = [0];
    master.read(0, register::PROCESSING_ERROR_COUNTER, &mut errors).unwrap();
    assert_eq!(usize::from(errors[0]), frame.len());
    assert_eq!(al_status(&mut master), (0x08, 0));
}

#[test]
fn after_random_writes_a_master_can_start_the_terminal_again() {
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut master = started(State::Op);
        for _ in 0..300 {
            let area =
                random.choice([0x0120, 0x0400, 0x0600, 0x0800, 0x1000, 0x1070, 0x1100]).unwrap();
            let offset = area + random.u16(..32) * random.u16(..2);
            let mut data = vec![0; random.choice([1, 2, 8, 68, 128]).unwrap()];
            random.fill(&mut data);
            if area == register::SM {
                // A SyncManager that starts among the registers could lock the master out.
                let start_high_bytes = (offset..).zip(&mut data).filter(|(at, _)| at % 8 == 1);
                start_high_bytes.for_each(|(_, byte)| *byte = 0x10 | *byte & 1);
            }
            master.command(Command::Bwr, station_address(0, offset), &mut data).unwrap();
            master.cycle().unwrap();
            master.wait(random.u64(..MILLISECOND));
        }
        for (offset, length) in
            [(register::FMMU, 128), (register::SM, 64), (register::WATCHDOG_TIME, 2)]
        {
            master.write(0, offset, &vec![0; length]).unwrap();
        }
        master.start(State::Op).unwrap();
        assert_eq!(master.cycle(), Ok(3), "seed {seed}");
        assert_eq!(master.upload(0, 0x1001, 0), Ok(vec![0]), "seed {seed}");
    }
}

#[test]
fn the_tap_sees_each_frame_both_ways_a_wire_time_apart() {
    let mut master = started(State::Op);
    let (sender, seen) = mpsc::channel();
    master.tap(move |time, way, bytes| {
        let frame = Frame::new_checked(bytes).unwrap();
        let count = frame.datagrams().next().unwrap().working_counter();
        sender.send((time, way, frame.is_returned(), count)).unwrap();
    });
    let start = master.now();
    master.cycle().unwrap();
    // 144 bytes of process data, 28 of headers, and 24 that the wire adds.
    let expected = [(start, Way::Out, false, 0), (start + 196 * 80, Way::Back, true, 3)];
    assert_eq!(seen.try_iter().collect::<Vec<_>>(), expected);
}

//! The live entries of 0x1C32 and 0x1C33.

use ecat_wire::al::State;
use slave_sim::script::ScriptedMaster;

use crate::{MILLISECOND, started};

/// Cycle time, events missed, cycle too small and sync error.
fn figures(master: &mut ScriptedMaster, index: u16) -> [u64; 4] {
    [0x02, 0x0B, 0x0C, 0x20].map(|subindex| {
        let bytes = master.upload(0, index, subindex).unwrap();
        bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
    })
}

/// Sends one frame, `after` nanoseconds from now, that writes the outputs `times` times.
fn write_outputs(master: &mut ScriptedMaster, after: u64, times: usize) {
    let mut frame = [&[0xFF; 6][..], &[0; 6], &[0x88, 0xA4]].concat();
    frame.extend((0x1000 | (80 * times) as u16).to_le_bytes());
    for left in (0..times).rev() {
        frame.extend([2, 0, 0, 0, 0x00, 0x11, 68, if left > 0 { 0x80 } else { 0 }, 0, 0]);
        frame.extend([0; 70]);
    }
    let segment = master.segment_mut();
    segment.advance_to(segment.now() + after);
    assert!(segment.process_frame(&mut frame));
}

#[test]
fn the_cycle_time_is_measured_while_it_is_asked_for() {
    let mut master = started(State::Op);
    master.download(0, 0x1C32, 8, &[1, 0]).unwrap();
    write_outputs(&mut master, MILLISECOND, 1);
    write_outputs(&mut master, 750_000, 1);
    assert_eq!(figures(&mut master, 0x1C32), [750_000, 0, 0, 0]);
    assert_eq!(figures(&mut master, 0x1C33), [4_000_000, 0, 0, 0]);
    master.download(0, 0x1C32, 8, &[0, 0]).unwrap();
    assert_eq!(figures(&mut master, 0x1C32)[0], 4_000_000);
}

#[test]
fn cycles_under_100_microseconds_are_counted_until_init() {
    let mut master = started(State::Op);
    for gap in [MILLISECOND, 100_000, 99_999, 1, 100_001] {
        write_outputs(&mut master, gap, 1);
    }
    assert_eq!(figures(&mut master, 0x1C33)[1..], [0, 2, 0]);
    assert_eq!(crate::al_status(&mut master), (8, 0));
    master.request_state(0, State::Init).unwrap();
    master.start(State::PreOp).unwrap();
    assert_eq!(figures(&mut master, 0x1C33)[1..], [0, 0, 0]);
}

#[test]
fn outputs_that_are_overwritten_in_op_are_counted_and_flagged_for_one_cycle() {
    let mut master = started(State::SafeOp);
    write_outputs(&mut master, MILLISECOND, 2);
    master.request_state(0, State::Op).unwrap();
    write_outputs(&mut master, 1, 3);
    assert_eq!(figures(&mut master, 0x1C32)[1..], [2, 0, 1]);
    write_outputs(&mut master, MILLISECOND, 1);
    assert_eq!(figures(&mut master, 0x1C32)[1..], [2, 0, 0]);
}

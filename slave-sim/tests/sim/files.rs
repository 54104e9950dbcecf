//! FoE, and the Bootstrap state.

use ecat_wire::al::State;
use ecat_wire::foe;
use slave_sim::script::{Error, ScriptedMaster};
use slave_stack::Foe;

use crate::raw::{FOE, ask, foe, message, packet, pattern, repeat};
use crate::specimen::{BOOT_MAILBOX, DESCRIPTION, model, specimen, specimen_with};
use crate::started;

const READ: u8 = 1;
const WRITE: u8 = 2;
const DATA: u8 = 3;
const ACK: u8 = 4;
const ERROR: u8 = 5;
const FULL: usize = BOOT_MAILBOX - 12;

/// Data packets with their numbers. The first one that is not full is the last.
fn packets(file: &[u8], full: usize) -> impl Iterator<Item = (u32, &[u8])> {
    let starts = (0..=file.len()).step_by(full);
    (1..).zip(starts.map(move |start| &file[start..file.len().min(start + full)]))
}

/// Writes `file` in packets of `full` bytes and reads it back, checking every message.
pub fn round_trip(master: &mut ScriptedMaster, file: &[u8], full: usize) {
    assert_eq!(foe(master, WRITE, 0, b"image"), Some(vec![4, 0, 0, 0, 0, 0]));
    for (number, data) in packets(file, full) {
        assert_eq!(foe(master, DATA, number, data), Some(packet(ACK, number, &[])));
    }
    assert!(model(master).files[&b"image"[..]] == file);
    let mut reply = foe(master, READ, 0, b"image");
    for (number, data) in packets(file, full) {
        assert_eq!(reply, Some(packet(DATA, number, data)));
        reply = foe(master, ACK, number, &[]);
    }
    assert_eq!(reply, None);
}

/// A master that has stored a file, and sent the first packet of another under its name.
fn updating() -> ScriptedMaster {
    let mut master = specimen(State::Boot);
    master.write_file(0, "image", &pattern(500)).unwrap();
    foe(&mut master, WRITE, 0, b"image");
    assert_eq!(foe(&mut master, DATA, 1, &[1; FULL]), Some(packet(ACK, 1, &[])));
    master
}

#[track_caller]
fn assert_error(reply: Option<Vec<u8>>, code: u32) {
    assert_eq!(reply.unwrap()[..6], packet(ERROR, code, &[]));
}

#[test]
fn files_of_every_boundary_length_go_both_ways() {
    let mut master = specimen(State::Boot);
    for length in [0, 1, FULL - 1, FULL, FULL + 1, 2 * FULL - 1, 2 * FULL, 2 * FULL + 1, 0] {
        round_trip(&mut master, &pattern(length), FULL);
        master.write_file(0, "other", &pattern(length)).unwrap();
        assert_eq!(master.read_file(0, "other"), Ok(pattern(length)));
    }
}

#[test]
fn packet_numbers_pass_16_bits() {
    let mut master = specimen_with(DESCRIPTION.with_bootstrap(0x1000, 0x1400, 32), State::Boot);
    round_trip(&mut master, &pattern(20 * 65_540), 20);
}

#[test]
fn a_broken_off_update_leaves_the_old_file() {
    let endings: [fn(&mut ScriptedMaster); 7] = [
        |master| assert_eq!(foe(master, ERROR, 0x8000, b"stop"), None),
        |master| master.start(State::Boot).unwrap(),
        |master| assert_error(foe(master, DATA, 3, b"end"), 0x8005),
        |master| assert_error(foe(master, DATA, 1, b"end"), 0x8005),
        |master| assert_error(foe(master, DATA, 0x1_0002, b"end"), 0x8005),
        |master| assert_error(foe(master, ACK, 1, &[]), 0x8004),
        |master| assert_error(foe(master, READ, 0, b"absent"), 0x8001),
    ];
    for (which, end) in endings.into_iter().enumerate() {
        let mut master = updating();
        end(&mut master);
        assert_eq!(model(&mut master).open, None, "ending {which}");
        assert_error(foe(&mut master, DATA, 2, b"end"), 0x8004);
        assert_eq!(master.read_file(0, "image"), Ok(pattern(500)));
    }
}

#[test]
fn a_new_request_starts_afresh() {
    round_trip(&mut updating(), b"new", FULL);
}

#[test]
fn a_wrong_acknowledgement_ends_a_read() {
    for number in [0, 2, 0x101] {
        let mut master = updating();
        assert_eq!(foe(&mut master, READ, 0, b"image").unwrap()[..6], [3, 0, 1, 0, 0, 0]);
        assert_error(foe(&mut master, ACK, number, &[]), 0x8005);
        assert_error(foe(&mut master, ACK, 1, &[]), 0x8004);
    }
}

#[test]
fn a_packet_that_comes_twice_is_stored_once() {
    let mut master = updating();
    let second = message(FOE, 3, &packet(DATA, 2, &[2; FULL]));
    let lost = ask(&mut master, &second);
    assert_eq!(ask(&mut master, &second), None);
    repeat(&mut master);
    assert_eq!(master.receive_mailbox(0), Ok(lost));
    assert_eq!(foe(&mut master, DATA, 3, &[]), Some(packet(ACK, 3, &[])));
    assert_eq!(master.read_file(0, "image").unwrap(), [[1; FULL], [2; FULL]].concat());
}

#[test]
fn the_devices_refusal_reaches_the_master() {
    let mut master = updating();
    model(&mut master).largest_file = 1000;
    let result = master.write_file(0, "image", &[0; 1001]);
    assert_eq!(result, Err(Error::File(foe::Error(0x8003))));
    assert_eq!(model(&mut master).open, None);
    assert_eq!(master.read_file(0, "absent"), Err(Error::File(foe::Error(0x8001))));
    assert_eq!(master.read_file(0, "image"), Ok(pattern(500)));
}

#[test]
fn files_are_refused_outside_bootstrap() {
    for state in [State::PreOp, State::SafeOp, State::Op] {
        for mut master in [specimen(state), started(state)] {
            assert_error(foe(&mut master, READ, 0, b"image"), 0x8008);
            assert_error(foe(&mut master, WRITE, 0, b"image"), 0x8008);
        }
    }
}

#[test]
fn a_device_may_serve_files_in_every_state_through_its_usual_mailbox() {
    let mut master = specimen_with(DESCRIPTION.with_foe(Foe::Always), State::Op);
    round_trip(&mut master, &pattern(104), 52);
}

#[test]
fn bootstrap_has_no_coe_and_no_process_data() {
    let mut master = specimen(State::Op);
    master.start(State::Boot).unwrap();
    let reply = ask(&mut master, &message(3, 0, &[0, 0x20, 0x40, 0, 0x10, 0, 0, 0, 0, 0]));
    assert_eq!(reply.unwrap()[5..], [0x10, 1, 0, 2, 0]);
    assert_eq!(master.cycle(), Ok(0));
}

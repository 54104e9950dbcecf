//! SDO transfers that are larger than the mailbox.

use ecat_wire::al::State;
use slave_sim::script::ScriptedMaster;

use crate::raw::{COE, aborted, ask, coe, message, normal, pattern, sdo, segment};
use crate::specimen::{BLOB_SIZE, MAILBOX, specimen};

const FIRST: usize = MAILBOX - 16;
const LATER: usize = MAILBOX - 9;
const TOGGLE: u32 = 0x0503_0000;
const UNKNOWN_COMMAND: u32 = 0x0504_0001;

/// The command byte and the data of each segment that follows the first message.
fn segments(value: &[u8]) -> Vec<(u8, &[u8])> {
    let chunks = value[FIRST.min(value.len())..].chunks(LATER);
    let count = chunks.len();
    let command = |n: usize, length: usize| {
        (n as u8 & 1) << 4 | (7_usize.saturating_sub(length) as u8) << 1 | u8::from(n + 1 == count)
    };
    chunks.enumerate().map(|(n, data)| (command(n, data.len()), data)).collect()
}

/// A master that has stored 200 bytes, and has begun to read them or to write 200 others.
fn in_transfer(upload: bool) -> ScriptedMaster {
    let mut master = specimen(State::PreOp);
    master.download(0, 0x2000, 0, &pattern(200)).unwrap();
    let (request, answer) = match upload {
        true => (sdo(0x40, 0x2000, 0, &[]), 0x41),
        false => (normal(0x21, 0x2000, 0, 200, &[1; FIRST]), 0x60),
    };
    assert_eq!(coe(&mut master, &request)[2], answer);
    master
}

fn next_segment(upload: bool, toggle: u8) -> Vec<u8> {
    if upload { segment(2, 0x60 | toggle, &[]) } else { segment(2, toggle, &[1; LATER]) }
}

#[track_caller]
fn assert_forgotten(master: &mut ScriptedMaster, upload: bool) {
    for toggle in [0x00, 0x10] {
        assert_eq!(coe(master, &next_segment(upload, toggle)), aborted(0, 0, UNKNOWN_COMMAND));
    }
    assert_eq!(master.upload(0, 0x2000, 0), Ok(pattern(200)));
}

#[test]
fn every_length_is_uploaded_in_the_right_segments() {
    let mut master = specimen(State::PreOp);
    for length in 0..=BLOB_SIZE {
        let value = pattern(length);
        master.download(0, 0x2000, 0, &value).unwrap();
        let mut expected = match length {
            1..=4 => sdo([0x4F, 0x4B, 0x47, 0x43][length - 1], 0x2000, 0, &value),
            _ => normal(0x41, 0x2000, 0, length, &value[..length.min(FIRST)]),
        };
        expected[1] = 0x30;
        assert_eq!(coe(&mut master, &sdo(0x40, 0x2000, 0, &[])), expected);
        for (command, data) in segments(&value) {
            let reply = coe(&mut master, &next_segment(true, command & 0x10));
            assert_eq!(reply, segment(3, command, data), "{length} bytes");
        }
        assert_eq!(coe(&mut master, &next_segment(true, 0)), aborted(0, 0, UNKNOWN_COMMAND));
    }
}

#[test]
fn every_length_is_downloaded_in_segments() {
    let mut master = specimen(State::PreOp);
    for length in 0..=BLOB_SIZE {
        let value = pattern(length);
        let reply = coe(&mut master, &normal(0x21, 0x2000, 0, length, &value[..length.min(FIRST)]));
        assert_eq!(reply, [0, 0x30, 0x60, 0, 0x20, 0, 0, 0, 0, 0]);
        for (command, data) in segments(&value) {
            let reply = coe(&mut master, &segment(2, command, data));
            assert_eq!(reply, segment(3, 0x20 | command & 0x10, &[]), "{length} bytes");
        }
        assert_eq!(master.upload(0, 0x2000, 0), Ok(value));
    }
}

#[test]
fn a_download_need_not_fill_its_messages() {
    let mut master = specimen(State::PreOp);
    assert_eq!(coe(&mut master, &normal(0x21, 0x2000, 0, 17, &[]))[2], 0x60);
    // The count of unused bytes means nothing in a segment of more than seven.
    for (command, data, answer) in
        [(0x00, &b"abcdefg"[..], 0x20), (0x1A, b"hi", 0x30), (0x07, b"jklmnopq", 0x20)]
    {
        assert_eq!(coe(&mut master, &segment(2, command, data))[2], answer);
    }
    assert_eq!(master.upload(0, 0x2000, 0).unwrap(), b"abcdefghijklmnopq");
}

#[test]
fn a_wrong_toggle_ends_the_transfer() {
    for upload in [true, false] {
        for (good, wrong) in [(&[][..], 0x10), (&[0x00], 0x00), (&[0x00, 0x10], 0x10)] {
            let mut master = in_transfer(upload);
            for &toggle in good {
                assert_eq!(coe(&mut master, &next_segment(upload, toggle))[1], 0x30);
            }
            assert_eq!(coe(&mut master, &next_segment(upload, wrong)), aborted(0x2000, 0, TOGGLE));
            assert_forgotten(&mut master, upload);
        }
    }
}

#[test]
fn an_unknown_or_misplaced_command_ends_the_transfer() {
    for upload in [true, false] {
        let unknown = [0xA0, 0xC0, 0xE0].map(|command| sdo(command, 0x2000, 0, &[]));
        for request in unknown.into_iter().chain([next_segment(!upload, 0)]) {
            let mut master = in_transfer(upload);
            assert_eq!(coe(&mut master, &request), aborted(0x2000, 0, UNKNOWN_COMMAND));
            assert_forgotten(&mut master, upload);
        }
    }
}

#[test]
fn the_masters_abort_a_new_request_and_init_each_end_the_transfer() {
    let endings: [fn(&mut ScriptedMaster); 3] = [
        |master| assert_eq!(ask(master, &message(COE, 0, &aborted(0x2000, 0, TOGGLE))), None),
        |master| assert_eq!(master.upload(0, 0x1000, 0).unwrap(), [1, 2, 3, 4]),
        |master| master.start(State::PreOp).unwrap(),
    ];
    for upload in [true, false] {
        for end in endings {
            let mut master = in_transfer(upload);
            end(&mut master);
            assert_forgotten(&mut master, upload);
        }
    }
}

#[test]
fn a_download_that_misses_its_size_changes_nothing() {
    let mut master = in_transfer(false);
    assert_eq!(coe(&mut master, &segment(2, 0x01, &[1; 9])), aborted(0x2000, 0, 0x0607_0013));
    assert_forgotten(&mut master, false);

    coe(&mut master, &normal(0x21, 0x2000, 0, FIRST + 8, &[1; FIRST]));
    assert_eq!(coe(&mut master, &segment(2, 0x01, &[1; 9])), aborted(0x2000, 0, 0x0607_0012));
    assert_forgotten(&mut master, false);

    for size in [BLOB_SIZE + 1, 0xFFFF_FFFF] {
        let reply = coe(&mut master, &normal(0x21, 0x2000, 0, size, &[1; FIRST]));
        assert_eq!(reply, aborted(0x2000, 0, 0x0607_0012));
        assert_forgotten(&mut master, false);
    }
}

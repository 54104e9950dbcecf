//! SDO Information.

use ecat_wire::al::State;
use slave_sim::script::ScriptedMaster;

use crate::raw::{COE, coe, drain, message, repeat, sdo};
use crate::specimen::{FILLERS, LONG_NAME, MAILBOX, specimen};

const LIST_ALL: [u8; 8] = [0, 0x80, 1, 0, 0, 0, 1, 0];

/// The data of a reply. Every fragment but the last must be full, and count down.
#[track_caller]
fn inquire(master: &mut ScriptedMaster, opcode: u8, data: &[u8]) -> Vec<u8> {
    let request = [&[0, 0x80, opcode, 0, 0, 0], data].concat();
    master.send_mailbox(0, &message(COE, 0, &request)).unwrap();
    join(opcode + 1, &drain(master))
}

#[track_caller]
fn join(opcode: u8, fragments: &[Vec<u8>]) -> Vec<u8> {
    for (left, fragment) in (0..).zip(fragments.iter().rev()) {
        let more = if left > 0 { 0x80 } else { 0 };
        assert_eq!(fragment[..6], [0, 0x80, more | opcode, 0, left, 0]);
        assert!(left == 0 || fragment.len() == MAILBOX - 6);
    }
    fragments.iter().flat_map(|fragment| &fragment[6..]).copied().collect()
}

/// The list of all objects, behind its list type.
fn all() -> Vec<u8> {
    let standard = [0x1000, 0x1008, 0x1018, 0x1600, 0x1601, 0x1A00, 0x1A01, 0x1C00, 0x1C12, 0x1C13];
    let indices =
        standard.into_iter().chain(0x2000..=0x2005).chain(FILLERS).chain([0x6000, 0x7000]);
    [1].into_iter().chain(indices).flat_map(u16::to_le_bytes).collect()
}

#[test]
fn each_list_type_holds_its_objects() {
    let mut master = specimen(State::PreOp);
    assert_eq!(inquire(&mut master, 1, &[0, 0]), [0, 0, 118, 0, 1, 0, 1, 0, 1, 0, 1, 0]);
    assert_eq!(inquire(&mut master, 1, &[1, 0]), all());
    assert_eq!(inquire(&mut master, 1, &[2, 0]), [2, 0, 0x00, 0x70]);
    assert_eq!(inquire(&mut master, 1, &[3, 0]), [3, 0, 0x00, 0x60]);
    assert_eq!(inquire(&mut master, 1, &[4, 0]), [4, 0, 0x03, 0x20]);
    assert_eq!(inquire(&mut master, 1, &[5, 0]), [5, 0, 0x04, 0x20]);
}

#[test]
fn every_fragment_can_be_repeated() {
    let mut master = specimen(State::PreOp);
    master.send_mailbox(0, &message(COE, 0, &LIST_ALL)).unwrap();
    let mut fragments = Vec::new();
    while let Some(lost) = master.receive_mailbox(0).unwrap() {
        repeat(&mut master);
        assert_eq!(master.receive_mailbox(0).unwrap().as_ref(), Some(&lost));
        fragments.push(lost[6..].to_vec());
    }
    assert_eq!((fragments.len(), join(2, &fragments)), (5, all()));
}

#[test]
fn a_request_in_the_middle_of_a_list_is_answered() {
    let mut master = specimen(State::PreOp);
    assert_eq!(coe(&mut master, &LIST_ALL)[2], 0x82);
    master.send_mailbox(0, &message(COE, 0, &sdo(0x40, 0x1000, 0, &[]))).unwrap();
    assert_eq!(drain(&mut master).last().unwrap()[1..], [0x30, 0x43, 0, 0x10, 0, 1, 2, 3, 4]);
}

#[test]
fn init_forgets_the_rest_of_a_list() {
    let mut master = specimen(State::PreOp);
    assert_eq!(coe(&mut master, &LIST_ALL)[2], 0x82);
    master.start(State::PreOp).unwrap();
    assert_eq!(master.receive_mailbox(0), Ok(None));
}

#[test]
fn an_object_has_its_type_size_code_and_name() {
    let mut master = specimen(State::PreOp);
    assert_eq!(inquire(&mut master, 3, &[0x00, 0x10]), b"\x00\x10\x07\x00\x00\x07Device type");
    assert_eq!(inquire(&mut master, 3, &[0x02, 0x20]), b"\x02\x20\x06\x00\x64\x08Words");
    assert_eq!(inquire(&mut master, 3, &[0x01, 0x20])[4..], *b"\x06\x09Bits");
}

#[test]
fn an_entry_has_its_type_width_access_and_at_once_its_name() {
    let mut master = specimen(State::PreOp);
    let cases: [([u8; 4], [u8; 6], &str); 6] = [
        ([0x01, 0x20, 0, 0], [0x05, 0, 8, 0, 0x07, 0], "SubIndex 000"),
        ([0x01, 0x20, 2, 0], [0x32, 0, 3, 0, 0x3F, 0], "Three"),
        ([0x00, 0x20, 0, 0], [0x0A, 0, 0x80, 0x0C, 0x3F, 0], "Blob"),
        ([0x03, 0x20, 1, 0], [0x05, 0, 8, 0, 0x0F, 1], "Digit"),
        ([0x00, 0x60, 3, 0], [0x01, 0, 1, 0, 0x87, 0], "Flag"),
        ([0x00, 0x70, 2, 0], [0x07, 0, 32, 0, 0x5F, 0], "Long"),
    ];
    for (request, facts, name) in cases {
        let expected = [&request[..], &facts, name.as_bytes()].concat();
        assert_eq!(inquire(&mut master, 5, &request), expected);
    }
}

#[test]
fn value_info_flags_exactly_the_parts_that_follow() {
    let mut master = specimen(State::PreOp);
    let parts = [(0x10, [2, 0]), (0x20, [0xFB, 0xFF]), (0x40, [5, 0])];
    for asked in (0..0x80).step_by(8) {
        let mut expected = vec![0x03, 0x20, 4, asked & 0x70, 3, 0, 16, 0, 0x3F, 0];
        expected.extend(parts.iter().filter(|part| asked & part.0 != 0).flat_map(|part| part.1));
        expected.extend(b"Signed");
        assert_eq!(inquire(&mut master, 5, &[0x03, 0x20, 4, asked]), expected);
    }
    let without_range = inquire(&mut master, 5, &[0x04, 0x20, 0, 0x70]);
    assert_eq!(without_range, b"\x04\x20\x00\x10\x06\x00\x10\x00\x3F\x02\xEF\xBESetting");
}

#[test]
fn a_name_longer_than_the_mailbox_is_cut_to_fit() {
    let mut master = specimen(State::PreOp);
    assert_eq!(inquire(&mut master, 3, &[0x05, 0x20])[6..], LONG_NAME.as_bytes()[..MAILBOX - 18]);
    assert_eq!(
        inquire(&mut master, 5, &[0x05, 0x20, 0, 0])[10..],
        LONG_NAME.as_bytes()[..MAILBOX - 22]
    );
}

#[test]
fn what_does_not_exist_gets_an_error_with_an_abort_code() {
    let mut master = specimen(State::PreOp);
    let cases: [(u8, &[u8], u32); 4] = [
        (3, &[0xFF, 0x2F], 0x0602_0000),
        (5, &[0xFF, 0x2F, 0, 0], 0x0602_0000),
        (5, &[0x01, 0x20, 7, 0], 0x0609_0011),
        (5, &[0x00, 0x10, 1, 0], 0x0609_0011),
    ];
    for (opcode, data, code) in cases {
        let reply = coe(&mut master, &[&[0, 0x80, opcode, 0, 0, 0], data].concat());
        assert_eq!(reply, [&[0, 0x80, 7, 0, 0, 0][..], &code.to_le_bytes()].concat());
    }
    assert_eq!(coe(&mut master, &[0, 0x80, 1, 0, 0, 0, 6, 0])[..3], [0, 0x80, 7]);
}

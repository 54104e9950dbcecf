//! Whole objects in one transfer.

use ecat_wire::al::State;

use crate::raw::{aborted, coe, normal, pattern, sdo, segment};
use crate::specimen::{model, specimen};
use crate::{abort, started};

#[test]
fn the_count_takes_two_bytes_from_0_and_none_from_1() {
    let mut master = specimen(State::PreOp);
    let reply = coe(&mut master, &sdo(0x50, 0x1C12, 0, &[]));
    assert_eq!(reply, [0, 0x30, 0x53, 0x12, 0x1C, 0, 1, 0, 0x00, 0x16]);
    let reply = coe(&mut master, &sdo(0x50, 0x1C12, 1, &[]));
    assert_eq!(reply, [0, 0x30, 0x5B, 0x12, 0x1C, 1, 0x00, 0x16, 0, 0]);
    let reply = coe(&mut master, &sdo(0x50, 0x1C00, 0, &[]));
    assert_eq!(reply, [0, 0x30, 0x51, 0x00, 0x1C, 0, 6, 0, 0, 0, 4, 0, 1, 2, 3, 4]);
}

#[test]
fn it_starts_nowhere_else() {
    let mut master = specimen(State::PreOp);
    for command in [0x50, 0x3B] {
        let reply = coe(&mut master, &sdo(command, 0x2002, 2, &[]));
        assert_eq!(reply, aborted(0x2002, 2, 0x0601_0000));
        let reply = coe(&mut master, &sdo(command, 0x2FFF, 0, &[]));
        assert_eq!(reply, aborted(0x2FFF, 0, 0x0602_0000));
    }
}

#[test]
fn a_variable_has_no_count() {
    let mut master = specimen(State::PreOp);
    assert_eq!(coe(&mut master, &sdo(0x3B, 0x2004, 0, &[7, 8]))[2] & 0xEF, 0x60);
    assert_eq!(coe(&mut master, &sdo(0x50, 0x2004, 0, &[]))[2..], [0x5B, 4, 0x20, 0, 7, 8, 0, 0]);
    assert_eq!(abort(master.upload_complete(0, 0x2004, 1)), 0x0609_0011);
    assert_eq!(abort(master.download_complete(0, 0x1000, 0, &[0; 4])), 0x0601_0002);
    master.download_complete(0, 0x2000, 0, &pattern(300)).unwrap();
    assert_eq!(master.upload(0, 0x2000, 0), Ok(pattern(300)));
    assert_eq!(master.upload_complete(0, 0x2000, 0), Ok(pattern(300)));
}

#[test]
fn bits_are_packed_from_the_low_end_and_bytes_start_on_a_boundary() {
    // From bit 0: one bit, three bits, a gap of two, and four bits that cross into the next byte.
    let packed = [0b0100_1011, 0b0000_0011, 0x34, 0x12, 0b0000_0001];
    let entries: [(u8, &[u8]); 5] =
        [(1, &[1]), (2, &[0b101]), (4, &[0b1101]), (5, &[0x34, 0x12]), (6, &[1])];

    let mut master = specimen(State::PreOp);
    for (subindex, value) in entries {
        master.download(0, 0x2001, subindex, value).unwrap();
    }
    assert_eq!(master.upload_complete(0, 0x2001, 1).unwrap(), packed);
    assert_eq!(master.upload_complete(0, 0x2001, 0).unwrap(), [&[6, 0][..], &packed].concat());

    let gaps_set = [6, 0xFF, 0b0111_1011, 0xFF, 0x34, 0x12, 0xFF];
    for (from, data) in [(1, &packed[..]), (0, &gaps_set)] {
        let mut master = specimen(State::PreOp);
        master.download_complete(0, 0x2001, from, data).unwrap();
        for (subindex, value) in entries {
            assert_eq!(master.upload(0, 0x2001, subindex).unwrap(), value);
        }
    }
}

#[test]
fn read_only_entries_are_skipped_and_write_only_ones_read_as_zero() {
    let mut master = specimen(State::PreOp);
    assert_eq!(master.upload_complete(0, 0x2003, 0).unwrap(), [4, 0, 5, 0x34, 0x12, 0, 2, 0]);
    master.download_complete(0, 0x2003, 0, &[4, 0, 9, 0xEE, 0xEE, 1, 0xFB, 0xFF]).unwrap();
    assert_eq!(model(&mut master).stores, 3);
    assert_eq!(master.upload_complete(0, 0x2003, 1).unwrap(), [9, 0x34, 0x12, 0, 0xFB, 0xFF]);
    assert_eq!(abort(master.download_complete(0, 0x1018, 1, &[0; 16])), 0x0601_0002);
}

#[test]
fn a_shorter_download_leaves_the_other_entries() {
    let mut master = specimen(State::PreOp);
    master.download_complete(0, 0x2003, 1, &[7]).unwrap();
    assert_eq!(master.upload_complete(0, 0x2003, 1).unwrap(), [7, 0x34, 0x12, 0, 2, 0]);
}

#[test]
fn a_refused_download_stores_nothing() {
    let mut late_fault = vec![1; 200];
    late_fault[198..].fill(0xFF);
    let cases: [(State, u16, &[u8], u32); 6] = [
        (State::PreOp, 0x2003, &[7, 0, 0, 1, 6, 0], 0x0609_0031),
        (State::PreOp, 0x2003, &[7, 0, 0, 1, 0xFA, 0xFF], 0x0609_0032),
        (State::PreOp, 0x2003, &[7, 0, 0, 1, 1], 0x0607_0013),
        (State::PreOp, 0x2003, &[7, 0, 0, 1, 1, 0, 0, 0], 0x0607_0012),
        (State::PreOp, 0x2002, &late_fault, 0x0609_0031),
        (State::SafeOp, 0x2003, &[7, 0, 0, 1, 1, 0], 0x0800_0022),
    ];
    for (state, index, data, code) in cases {
        let mut master = specimen(state);
        assert_eq!(abort(master.download_complete(0, index, 1, data)), code, "{data:02X?}");
        assert_eq!(model(&mut master).stores, 0);
    }
}

#[test]
fn a_large_object_travels_in_segments() {
    let mut master = specimen(State::PreOp);
    let value: Vec<u8> = [100, 0].into_iter().chain(0..200).collect();
    let segments = [(0x00, &value[48..103]), (0x10, &value[103..158]), (0x01, &value[158..])];
    assert_eq!(coe(&mut master, &normal(0x31, 0x2002, 0, 202, &value[..48]))[2] & 0xEF, 0x60);
    for (command, data) in segments {
        assert_eq!(model(&mut master).stores, 0);
        assert_eq!(coe(&mut master, &segment(2, command, data))[2], 0x20 | command & 0x10);
    }
    assert_eq!(master.upload(0, 0x2002, 100).unwrap(), [198, 199]);

    let reply = coe(&mut master, &sdo(0x50, 0x2002, 0, &[]));
    assert_eq!(reply[2..], normal(0x51, 0x2002, 0, 202, &value[..48])[2..]);
    for (command, data) in segments {
        let reply = coe(&mut master, &segment(2, 0x60 | command & 0x10, &[]));
        assert_eq!(reply, segment(3, command, data));
    }
}

#[test]
fn the_rs02s_mapping_of_34_entries_comes_whole() {
    let entries = (1..=34).flat_map(|subindex| [8, subindex, 0x10, 0x60]);
    let expected: Vec<u8> = [34, 0].into_iter().chain(entries).collect();
    assert_eq!(started(State::PreOp).upload_complete(0, 0x1A01, 0), Ok(expected));
}

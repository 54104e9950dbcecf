//! PDO assignment and mapping that the master changes.

use ecat_wire::al::State;
use ecat_wire::frame::Command;
use slave_sim::script::ScriptedMaster;

use crate::raw::datagram;
use crate::specimen::{model, specimen};
use crate::{abort, request, started};

/// Sets SM2 and SM3 up with these sizes, and asks for Safe-Op.
pub fn safe_op_with(master: &mut ScriptedMaster, outputs: u8, inputs: u8) -> (u16, u16) {
    master.write(0, 0x0810, &[0; 16]).unwrap();
    master.write(0, 0x0810, &[0x00, 0x12, outputs, 0, 0x64, 0, outputs.min(1), 0]).unwrap();
    master.write(0, 0x0818, &[0x00, 0x18, inputs, 0, 0x20, 0, inputs.min(1), 0]).unwrap();
    request(master, 0x14)
}

/// Writes count 0, the entries, and then their count.
fn rewrite<const N: usize>(master: &mut ScriptedMaster, index: u16, entries: &[[u8; N]]) {
    master.download(0, index, 0, &[0]).unwrap();
    for (subindex, entry) in (1..).zip(entries) {
        master.download(0, index, subindex, entry).unwrap();
    }
    master.download(0, index, 0, &[entries.len() as u8]).unwrap();
}

#[test]
fn process_data_follows_the_new_mapping() {
    let mut master = specimen(State::PreOp);
    // Outputs: the long, then the word. Inputs: the flag, a gap of three bits, the word, the long.
    rewrite(&mut master, 0x1C12, &[[0x01, 0x16], [0x00, 0x16]]);
    rewrite(&mut master, 0x1A00, &[[1, 3, 0, 0x60], [3, 0, 0, 0], [16, 1, 0, 0x60]]);
    rewrite(&mut master, 0x1C13, &[[0x00, 0x1A], [0x01, 0x1A]]);
    master.download(0, 0x7000, 3, &[1]).unwrap();
    assert_eq!(safe_op_with(&mut master, 2, 7), (0x12, 0x001D));
    assert_eq!(safe_op_with(&mut master, 6, 2), (0x12, 0x001E));
    assert_eq!(safe_op_with(&mut master, 6, 7), (0x04, 0));
    assert_eq!(request(&mut master, 8), (0x08, 0));
    master.write(0, 0x1200, &[0x78, 0x56, 0x34, 0x12, 0xCD, 0xAB]).unwrap();
    let inputs = datagram(&mut master, Command::Aprd, (0, 0x1800), [0; 7]);
    assert_eq!(inputs, ([0xD1, 0xBC, 0x8A, 0x67, 0x45, 0x23, 0x01], 1));
}

#[test]
fn an_empty_assignment_needs_its_sync_manager_off() {
    let mut master = specimen(State::PreOp);
    master.download(0, 0x1C12, 0, &[0]).unwrap();
    assert_eq!(safe_op_with(&mut master, 2, 2), (0x12, 0x001D));
    assert_eq!(safe_op_with(&mut master, 0, 2), (0x04, 0));
    assert_eq!(request(&mut master, 8), (0x08, 0));
}

#[test]
fn a_complete_access_is_judged_by_the_count_that_it_carries() {
    let mut master = specimen(State::PreOp);
    for value in [&[2, 0, 0x01, 0x16, 0x00, 0x16][..], &[1, 0, 0x01, 0x16], &[0, 0]] {
        master.download_complete(0, 0x1C12, 0, value).unwrap();
        assert_eq!(master.upload_complete(0, 0x1C12, 0).unwrap(), value);
    }
    let mapping = [2, 0, 32, 2, 0, 0x70, 16, 1, 0, 0x70];
    master.download_complete(0, 0x1600, 0, &mapping).unwrap();
    master.download_complete(0, 0x1C12, 0, &[1, 0, 0x00, 0x16, 0, 0]).unwrap();
    assert_eq!(safe_op_with(&mut master, 6, 2), (0x04, 0));
}

#[test]
fn entries_change_only_while_the_count_is_0() {
    let mut master = specimen(State::PreOp);
    assert_eq!(abort(master.download(0, 0x1C12, 1, &[0x01, 0x16])), 0x0601_0003);
    assert_eq!(abort(master.download(0, 0x1600, 2, &[32, 2, 0, 0x70])), 0x0601_0003);
    assert_eq!(abort(master.download_complete(0, 0x1C12, 1, &[0x01, 0x16])), 0x0601_0003);
    assert_eq!(model(&mut master).stores, 0);
}

#[test]
fn only_a_mappable_entry_of_the_right_direction_and_width_is_mapped() {
    let absent = [[16, 1, 0, 0x71], [16, 9, 0, 0x70]];
    let unfit = [[16, 0, 0x04, 0x20], [16, 1, 0, 0x60], [32, 1, 0, 0x70]];
    for entry in absent.into_iter().chain(unfit) {
        let mut master = specimen(State::PreOp);
        let whole = [&[1, 0][..], &entry].concat();
        assert_eq!(abort(master.download_complete(0, 0x1600, 0, &whole)), 0x0604_0041);
        master.download(0, 0x1600, 0, &[0]).unwrap();
        assert_eq!(abort(master.download(0, 0x1600, 1, &entry)), 0x0604_0041, "{entry:02X?}");
        assert_eq!(master.upload(0, 0x1600, 1).unwrap(), [16, 1, 0, 0x70]);
    }
}

#[test]
fn only_a_pdo_of_the_right_direction_is_assigned() {
    for pdo in [[0x00, 0x1A], [0x02, 0x16], [0x00, 0x70]] {
        let mut master = specimen(State::PreOp);
        let whole = [1, 0, pdo[0], pdo[1]];
        assert_eq!(abort(master.download_complete(0, 0x1C12, 0, &whole)), 0x0609_0030);
        master.download(0, 0x1C12, 0, &[0]).unwrap();
        assert_eq!(abort(master.download(0, 0x1C12, 1, &pdo)), 0x0609_0030, "{pdo:02X?}");
        assert_eq!(master.upload(0, 0x1C12, 1).unwrap(), [0x00, 0x16]);
    }
}

#[test]
fn a_count_beyond_the_entries_is_refused() {
    let mut master = specimen(State::PreOp);
    assert_eq!(abort(master.download(0, 0x1C12, 0, &[3])), 0x0609_0031);
    assert_eq!(abort(master.download(0, 0x1600, 0, &[5])), 0x0609_0031);
    assert_ne!(abort(master.download_complete(0, 0x1C12, 0, &[2, 0, 0x01, 0x16])), 0);
    assert_eq!(model(&mut master).stores, 0);
}

#[test]
fn nothing_is_remapped_above_pre_op_or_on_an_rs02() {
    let cases = [
        (specimen(State::SafeOp), 0x0800_0022),
        (specimen(State::Op), 0x0800_0022),
        (started(State::PreOp), 0x0601_0002),
    ];
    for (mut master, code) in cases {
        for index in [0x1600, 0x1A00, 0x1C12, 0x1C13] {
            assert_eq!(abort(master.download(0, index, 0, &[0])), code);
            assert_eq!(abort(master.download_complete(0, index, 0, &[0, 0])), code);
        }
    }
}

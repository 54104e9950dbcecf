//! The RS02's objects against its manual's table, and the rulings on them.

use std::collections::BTreeMap;

use ecat_wire::al::State;
use ecat_wire::sii::CategoryType;

use crate::{abort, started};

const READ_ONLY: u32 = 0x0601_0002;
const NO_OBJECT: u32 = 0x0602_0000;
const TOO_LONG: u32 = 0x0607_0012;
const TOO_SHORT: u32 = 0x0607_0013;
const NO_SUBINDEX: u32 = 0x0609_0011;
const NOT_ALLOWED: u32 = 0x0609_0030;
const TOO_HIGH: u32 = 0x0609_0031;
const TOO_LOW: u32 = 0x0609_0032;
const WRONG_STATE: u32 = 0x0800_0022;

const RO: bool = false;
const RW: bool = true;
const STRINGS: [u16; 3] = [0x1008, 0x1009, 0x100A];

struct Entry {
    size: usize,
    writable: bool,
    /// `None` where the manual gives none.
    default: Option<u32>,
}

/// Every numeric entry, by index and sub-index.
fn manual() -> BTreeMap<(u16, u8), Entry> {
    let mut table = BTreeMap::new();
    let mut object = |index: u16, entries: Vec<(u8, usize, bool, Option<u32>)>| {
        let highest = entries.last().unwrap().0;
        table.insert((index, 0), Entry { size: 1, writable: RO, default: Some(highest.into()) });
        for (subindex, size, writable, default) in entries {
            table.insert((index, subindex), Entry { size, writable, default });
        }
    };
    let list = |size, writable, values: &[u32]| {
        (1..)
            .zip(values)
            .map(|(subindex, &value)| (subindex, size, writable, Some(value)))
            .collect()
    };
    let mapping = |index: u16, count: u32, bits: u32| {
        let entries = (1..=count).map(|subindex| u32::from(index) << 16 | subindex << 8 | bits);
        list(4, RO, &entries.collect::<Vec<_>>())
    };
    object(0x1000, vec![(0, 4, RO, Some(5001))]);
    object(0x1001, vec![(0, 1, RO, Some(0))]);
    object(0x1011, list(1, RW, &[0]));
    let identity = [Some(0x0001_16C7), Some(0x1404_EB82), None, None];
    object(0x1018, (1..).zip(identity).map(|(subindex, value)| (subindex, 4, RO, value)).collect());
    object(0x1C00, list(1, RO, &[1, 2, 3, 4]));
    object(0x1C12, list(2, RO, &[0x1600, 0x1601]));
    object(0x1C13, list(2, RO, &[0x1A00, 0x1A01, 0x1A02, 0x1A03]));
    for (index, mode) in [(0x1C32, 1), (0x1C33, 0x22)] {
        let entries = [
            (0x01, 2, RW, mode),
            (0x02, 4, RO, 4_000_000),
            (0x04, 2, RO, 3),
            (0x05, 4, RO, 100_000),
            (0x06, 4, RO, 0),
            (0x08, 2, RW, 0),
            (0x09, 4, RO, 0),
            (0x0A, 4, RW, 0),
            (0x0B, 2, RO, 0),
            (0x0C, 2, RO, 0),
            (0x20, 1, RO, 0),
        ];
        object(
            index,
            entries.map(|(sub, size, writable, value)| (sub, size, writable, Some(value))).into(),
        );
    }
    for n in 0..2 {
        let channel = 0x10 * n;
        object(0x1600 + n, mapping(0x7000 + channel, 34, 8));
        object(0x1A00 + n, mapping(0x6000 + channel, 34, 8));
        object(0x1A02 + n, mapping(0x8001 + channel, 2, 16));
        object(0x6000 + channel, list(1, RO, &[0; 34]));
        object(0x7000 + channel, list(1, RW, &[0; 34]));
        object(0x8000 + channel, list(2, RW, &[0, 4, 6, 0, 0, 1]));
        object(0x8001 + channel, list(2, RO, &[0, 0]));
    }
    table
}

#[test]
fn every_entry_has_the_size_and_default_of_the_manual_in_every_state() {
    for state in [State::PreOp, State::SafeOp, State::Op] {
        let mut master = started(state);
        for ((index, subindex), entry) in manual() {
            let value = master.upload(0, index, subindex).unwrap();
            assert_eq!(value.len(), entry.size, "{index:04X}:{subindex:02X}");
            if let Some(default) = entry.default {
                assert_eq!(
                    value,
                    default.to_le_bytes()[..entry.size],
                    "{index:04X}:{subindex:02X}"
                );
            }
        }
    }
}

#[test]
fn exactly_the_writable_entries_take_a_write() {
    let mut master = started(State::PreOp);
    for ((index, subindex), entry) in manual() {
        let value = master.upload(0, index, subindex).unwrap();
        let expected = if entry.writable { 0 } else { READ_ONLY };
        let code = abort(master.download(0, index, subindex, &value));
        assert_eq!(code, expected, "{index:04X}:{subindex:02X}");
    }
}

#[test]
fn the_strings_are_read_only_and_fit_their_types() {
    let mut master = started(State::PreOp);
    for (index, size) in STRINGS.into_iter().zip([20, 5, 5]) {
        let value = master.upload(0, index, 0).unwrap();
        assert!((1..=size).contains(&value.len()));
        assert_eq!(abort(master.download(0, index, 0, &value)), READ_ONLY);
        assert_eq!(abort(master.upload(0, index, 1)), NO_SUBINDEX);
    }
    let name = String::from_utf8(master.upload(0, 0x1008, 0).unwrap()).unwrap();
    assert_eq!(name.trim_end_matches('\0'), "HCQX-RS02-D4");
}

#[test]
fn there_is_nothing_that_the_manual_does_not_list() {
    let mut master = started(State::PreOp);
    let manual = manual();
    let areas = [0x0000, 0x1000, 0x1600, 0x1A00, 0x1C00, 0x6000, 0x7000, 0x8000, 0xF000, 0xFFC0];
    for index in areas.into_iter().flat_map(|start| start..=start + 0x3F) {
        let exists = manual.contains_key(&(index, 0));
        let subindices = if exists { 0..=0xFF } else { 0..=1 };
        let expected = if exists { NO_SUBINDEX } else { NO_OBJECT };
        for subindex in subindices {
            if !manual.contains_key(&(index, subindex)) && !STRINGS.contains(&index) {
                let read = abort(master.upload(0, index, subindex));
                let written = abort(master.download(0, index, subindex, &[0]));
                assert_eq!((read, written), (expected, expected), "{index:04X}:{subindex:02X}");
            }
        }
    }
}

#[test]
fn a_setting_takes_its_whole_range_and_keeps_its_value_on_an_abort() {
    let ranges: [(u16, u16); 6] = [(0, 2), (1, 9), (1, 11), (0, 1), (0, 1), (0, 1)];
    for state in [State::PreOp, State::SafeOp, State::Op] {
        let mut master = started(state);
        for index in [0x8000, 0x8010] {
            for (subindex, (lowest, highest)) in (1..).zip(ranges) {
                let mut write = |value: &[u8]| abort(master.download(0, index, subindex, value));
                for value in lowest..=highest {
                    assert_eq!(write(&value.to_le_bytes()), 0);
                }
                assert_eq!(write(&(highest + 1).to_le_bytes()), TOO_HIGH);
                assert_eq!(write(&[1, 1]), TOO_HIGH);
                if lowest > 0 {
                    assert_eq!(write(&[0, 0]), TOO_LOW);
                }
                assert_eq!(write(&[1]), TOO_SHORT);
                assert_eq!(write(&[1, 0, 0, 0]), TOO_LONG);
                assert_eq!(write(&[0; 300]), TOO_LONG);
                assert_eq!(master.upload(0, index, subindex).unwrap(), highest.to_le_bytes());
            }
        }
    }
}

#[test]
fn the_channels_have_their_own_settings() {
    let mut master = started(State::PreOp);
    master.download(0, 0x8010, 2, &[9, 0]).unwrap();
    assert_eq!([0x8000, 0x8010].map(|index| master.upload(0, index, 2).unwrap()), [[4, 0], [9, 0]]);
}

#[test]
fn restoring_resets_both_channels_and_reads_back_0() {
    for (value, baud_rate) in [(&[1][..], 4), (b"load", 4), (&[0], 9)] {
        let mut master = started(State::PreOp);
        for index in [0x8000, 0x8010] {
            master.download(0, index, 2, &[9, 0]).unwrap();
        }
        master.download(0, 0x1011, 1, value).unwrap();
        assert_eq!(master.upload(0, 0x1011, 1).unwrap(), [0]);
        for index in [0x8000, 0x8010] {
            assert_eq!(master.upload(0, index, 2).unwrap(), [baud_rate, 0]);
        }
    }
}

#[test]
fn restoring_refuses_other_values() {
    let mut master = started(State::PreOp);
    master.download(0, 0x8000, 2, &[9, 0]).unwrap();
    assert_eq!(abort(master.download(0, 0x1011, 1, &[2])), TOO_HIGH);
    assert_ne!(abort(master.download(0, 0x1011, 1, b"save")), 0);
    assert_eq!(master.upload(0, 0x8000, 2).unwrap(), [9, 0]);
}

#[test]
fn the_synchronization_type_takes_only_supported_modes() {
    let mut master = started(State::PreOp);
    for (index, accepted) in [(0x1C32, &[0, 1][..]), (0x1C33, &[0, 1, 0x22])] {
        for mode in [0, 1, 2, 3, 0x22, 0x23, 0xFFFF_u16] {
            let before = master.upload(0, index, 1).unwrap();
            let code = abort(master.download(0, index, 1, &mode.to_le_bytes()));
            let expected = if accepted.contains(&mode) {
                (0, mode.to_le_bytes().into())
            } else {
                (NOT_ALLOWED, before)
            };
            assert_eq!(
                (code, master.upload(0, index, 1).unwrap()),
                expected,
                "{index:04X} = {mode}"
            );
        }
    }
}

#[test]
fn the_synchronization_type_is_writable_in_pre_op_only() {
    for state in [State::SafeOp, State::Op] {
        for index in [0x1C32, 0x1C33] {
            assert_eq!(abort(started(state).download(0, index, 1, &[0, 0])), WRONG_STATE);
        }
    }
}

#[test]
fn outputs_are_stored_below_op_and_refused_in_op() {
    for (state, code, value) in
        [(State::PreOp, 0, 32), (State::SafeOp, 0, 32), (State::Op, WRONG_STATE, 0)]
    {
        let mut master = started(state);
        for subindex in [1, 2, 0x22] {
            assert_eq!(abort(master.download(0, 0x7010, subindex, &[32])), code);
            assert_eq!(master.upload(0, 0x7010, subindex).unwrap(), [value]);
        }
    }
    assert_eq!(abort(started(State::PreOp).download(0, 0x7000, 2, &[33])), TOO_HIGH);
}

#[test]
fn the_eeprom_agrees_with_the_dictionary() {
    let mut master = started(State::PreOp);
    let (sii, manual) = (master.sii(0), manual());
    assert!(sii.crc_is_valid());
    assert_eq!(sii.string(1), Some(&b"HCQX-RS02-D4"[..]));
    assert!(sii.sync_managers().map(|sm| (sm.kind as u8, sm.length)).eq([
        (1, 128),
        (2, 128),
        (3, 68),
        (4, 76)
    ]));
    for (kind, sm, assignment) in
        [(CategoryType::RX_PDO, 2, 0x1C12), (CategoryType::TX_PDO, 3, 0x1C13)]
    {
        let values = |index| {
            manual.range((index, 1)..=(index, 0xFF)).map(|(_, entry)| entry.default.unwrap())
        };
        assert!(sii.pdos(kind).map(|(pdo, _)| u32::from(pdo.index)).eq(values(assignment)));
        for (pdo, entries) in sii.pdos(kind) {
            assert_eq!(pdo.sync_manager, Some(sm));
            let entries = entries
                .map(|e| u32::from(e.index) << 16 | u32::from(e.subindex) << 8 | u32::from(e.bits));
            assert!(entries.eq(values(pdo.index)));
        }
    }
    let id = sii.header().identity;
    for (subindex, value) in (1..).zip([id.vendor, id.product, id.revision, id.serial]) {
        assert_eq!(master.upload(0, 0x1018, subindex).unwrap(), value.to_le_bytes());
    }
}

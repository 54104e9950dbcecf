//! The rules for changing a PDO's mapping or a SyncManager's assignment: write the count 0, then
//! the entries, then the new count.
//!
//! Unlike CANopen's, an EtherCAT PDO has no length of its own to exceed, so
//! [`Abort::PDO_TOO_LONG`] is not given here. What must fit is a SyncManager's whole assignment,
//! and the state machine judges that on the way to Safe-Op.

use core::ops::RangeInclusive;

use crate::pdo::{self, Mapped, RX_MAPPINGS, TX_MAPPINGS};
use crate::standard::SYNC_MANAGER_TYPES;
use crate::{Abort, Access, Dictionary};

const ASSIGNMENTS: RangeInclusive<u16> = pdo::assignment(0)..=pdo::assignment(31);
const OUTPUTS: u64 = 3;
const INPUTS: u64 = 4;

/// Judges a write to one sub-index. Other kinds of object pass.
pub(crate) fn check<D: Dictionary + ?Sized>(
    dictionary: &D,
    index: u16,
    subindex: u8,
    value: u64,
) -> Result<(), Abort> {
    if !pdo::is_mapping(index) && !ASSIGNMENTS.contains(&index) {
        return Ok(());
    }
    if subindex == 0 {
        if dictionary.object(index).is_some_and(|object| value > object.max_subindex.into()) {
            return Err(Abort::VALUE_TOO_HIGH);
        }
        return (1..=value as u8)
            .try_for_each(|n| check_item(dictionary, index, pdo::number(dictionary, index, n)));
    }
    if pdo::count(dictionary, index) != 0 {
        return Err(Abort::COUNT_NOT_ZERO);
    }
    // Masters clear unused entries.
    if value == 0 { Ok(()) } else { check_item(dictionary, index, value) }
}

/// Judges a value that the count is to cover. Other kinds of object pass.
pub(crate) fn check_item<D: Dictionary + ?Sized>(
    dictionary: &D,
    index: u16,
    value: u64,
) -> Result<(), Abort> {
    if pdo::is_mapping(index) {
        let mapped = Mapped::from_raw(value as u32);
        let direction = if RX_MAPPINGS.contains(&index) { Access::RX_PDO } else { Access::TX_PDO };
        let fits = match dictionary.entry(mapped.index, mapped.subindex) {
            _ if mapped.is_padding() => mapped.bits > 0,
            Some(entry) => entry.access.contains(direction) && entry.bits == mapped.bits.into(),
            None => false,
        };
        fits.then_some(()).ok_or(Abort::NOT_MAPPABLE)
    } else if ASSIGNMENTS.contains(&index) {
        let (pdo, sync_manager) = (value as u16, (index - ASSIGNMENTS.start()) as u8);
        let fits = match pdo::number(dictionary, SYNC_MANAGER_TYPES, sync_manager + 1) {
            OUTPUTS => RX_MAPPINGS.contains(&pdo),
            INPUTS => TX_MAPPINGS.contains(&pdo),
            _ => pdo::is_mapping(pdo),
        };
        (fits && dictionary.object(pdo).is_some()).then_some(()).ok_or(Abort::VALUE_NOT_ALLOWED)
    } else {
        Ok(())
    }
}

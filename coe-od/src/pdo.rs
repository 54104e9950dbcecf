//! PDO mapping: which entries make up the process data, and where each one lies.

use core::ops::RangeInclusive;

use crate::{Abort, Dictionary, Value, bits};

/// The mapping objects of RxPDOs, which carry outputs.
pub const RX_MAPPINGS: RangeInclusive<u16> = 0x1600..=0x17FF;
/// The mapping objects of TxPDOs, which carry inputs.
pub const TX_MAPPINGS: RangeInclusive<u16> = 0x1A00..=0x1BFF;

/// Whether `index` is a mapping object of either direction.
pub fn is_mapping(index: u16) -> bool {
    RX_MAPPINGS.contains(&index) || TX_MAPPINGS.contains(&index)
}

/// The object that lists the PDOs of a SyncManager: 0x1C12 for SM2.
pub const fn assignment(sync_manager: u8) -> u16 {
    0x1C10 + sync_manager as u16
}

/// One entry of a mapping object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mapped {
    /// The mapped object; 0 for padding.
    pub index: u16,
    /// The mapped entry.
    pub subindex: u8,
    /// The room that it takes.
    pub bits: u8,
}

impl Mapped {
    /// From the `UDINT` in a mapping object.
    pub const fn from_raw(raw: u32) -> Self {
        Self { index: (raw >> 16) as u16, subindex: (raw >> 8) as u8, bits: raw as u8 }
    }

    /// The `UDINT` in a mapping object.
    pub const fn to_raw(self) -> u32 {
        (self.index as u32) << 16 | (self.subindex as u32) << 8 | self.bits as u32
    }

    /// Whether it only takes room. CANopen pads with the indices of data types.
    pub const fn is_padding(self) -> bool {
        self.index < 0x1000
    }
}

/// The PDOs now assigned to a SyncManager, in order.
pub fn assigned<D: Dictionary + ?Sized>(
    dictionary: &D,
    sync_manager: u8,
) -> impl Iterator<Item = u16> {
    list(dictionary, assignment(sync_manager)).map(|pdo| pdo as u16).filter(|&pdo| pdo != 0)
}

/// The entries now mapped to a PDO, in order.
pub fn mapped<D: Dictionary + ?Sized>(dictionary: &D, pdo: u16) -> impl Iterator<Item = Mapped> {
    list(dictionary, pdo).map(|raw| Mapped::from_raw(raw as u32))
}

/// The bytes that a SyncManager's PDOs now take.
pub fn size<D: Dictionary + ?Sized>(dictionary: &D, sync_manager: u8) -> usize {
    let entries = assigned(dictionary, sync_manager).flat_map(|pdo| mapped(dictionary, pdo));
    entries.map(|entry| usize::from(entry.bits)).sum::<usize>().div_ceil(8)
}

/// Copies a PDO's entries into `image` from bit `offset`, and returns the offset after them.
pub fn pack<D: Dictionary + ?Sized>(
    dictionary: &D,
    pdo: u16,
    image: &mut [u8],
    mut offset: usize,
) -> usize {
    for entry in mapped(dictionary, pdo) {
        let value = load(dictionary, entry.index, entry.subindex).unwrap_or(Value::Number(0));
        bits::put(image, offset, entry.bits.into(), value);
        offset += usize::from(entry.bits);
    }
    offset
}

/// Stores a PDO's entries from `image` at bit `offset`, and returns the offset after them.
///
/// Process data cannot be refused, so ranges are not checked.
pub fn unpack<D: Dictionary + ?Sized>(
    dictionary: &mut D,
    pdo: u16,
    image: &[u8],
    mut offset: usize,
) -> usize {
    for n in 1..=count(dictionary, pdo) {
        let mapped = Mapped::from_raw(number(dictionary, pdo, n) as u32);
        if let Some(mut entry) = dictionary.entry(mapped.index, mapped.subindex) {
            entry.bits = entry.bits.min(mapped.bits.into());
            let value = bits::get(image, offset, &entry);
            dictionary.store(mapped.index, mapped.subindex, value);
        }
        offset += usize::from(mapped.bits);
    }
    offset
}

/// Fills a SyncManager's whole `image` from its PDOs.
pub fn pack_all<D: Dictionary + ?Sized>(dictionary: &D, sync_manager: u8, image: &mut [u8]) {
    image.fill(0);
    assigned(dictionary, sync_manager).fold(0, |offset, pdo| pack(dictionary, pdo, image, offset));
}

/// Stores all of a SyncManager's PDOs from its `image`. Bits that it lacks count as zero.
pub fn unpack_all<D: Dictionary + ?Sized>(dictionary: &mut D, sync_manager: u8, image: &[u8]) {
    let (index, mut offset) = (assignment(sync_manager), 0);
    for n in 1..=count(dictionary, index) {
        offset = unpack(dictionary, number(dictionary, index, n) as u16, image, offset);
    }
}

fn list<D: Dictionary + ?Sized>(dictionary: &D, index: u16) -> impl Iterator<Item = u64> {
    (1..=count(dictionary, index)).map(move |n| number(dictionary, index, n))
}

pub(crate) fn count<D: Dictionary + ?Sized>(dictionary: &D, index: u16) -> u8 {
    number(dictionary, index, 0) as u8
}

pub(crate) fn number<D: Dictionary + ?Sized>(dictionary: &D, index: u16, subindex: u8) -> u64 {
    load(dictionary, index, subindex).map_or(0, Value::number)
}

fn load<D: Dictionary + ?Sized>(dictionary: &D, index: u16, sub: u8) -> Result<Value<'_>, Abort> {
    dictionary.entry(index, sub).ok_or(Abort::NO_SUBINDEX)?;
    dictionary.load(index, sub)
}

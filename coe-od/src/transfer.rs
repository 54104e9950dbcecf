//! Reading and writing one entry on behalf of a master.

use crate::{Abort, DataType, Dictionary, Entry, Phase, Value, bits, remap};

/// Reads an entry into `buffer`, and returns its length.
pub fn upload<D: Dictionary + ?Sized>(
    dictionary: &D,
    phase: Phase,
    index: u16,
    subindex: u8,
    buffer: &mut [u8],
) -> Result<usize, Abort> {
    let entry = find(dictionary, index, subindex)?;
    entry.access.check_read(phase)?;
    let value = dictionary.load(index, subindex)?;
    let length = match value {
        Value::Bytes(bytes) if entry.data_type != DataType::VISIBLE_STRING => {
            bytes.len().min(entry.size())
        }
        _ => entry.size(),
    };
    let buffer = buffer.get_mut(..length).ok_or(Abort::NO_MEMORY)?;
    buffer.fill(0);
    bits::put(buffer, 0, entry.bits.into(), value);
    Ok(length)
}

/// The most bytes that a write to an entry can carry, or why it cannot be written at all. A
/// server asks before it collects a value's segments.
pub fn writable_size<D: Dictionary + ?Sized>(
    dictionary: &D,
    phase: Phase,
    index: u16,
    subindex: u8,
) -> Result<usize, Abort> {
    let entry = find(dictionary, index, subindex)?;
    entry.access.check_write(phase)?;
    Ok(entry.size())
}

/// Writes an entry. A refused write changes nothing.
pub fn download<D: Dictionary + ?Sized>(
    dictionary: &mut D,
    phase: Phase,
    index: u16,
    subindex: u8,
    data: &[u8],
) -> Result<(), Abort> {
    let entry = find(dictionary, index, subindex)?;
    entry.access.check_write(phase)?;
    let value = entry.decode(data)?;
    entry.check_range(value)?;
    dictionary.check(index, subindex, value)?;
    remap::check(dictionary, index, subindex, value.number())?;
    dictionary.store(index, subindex, value);
    Ok(())
}

fn find<D: Dictionary + ?Sized>(
    dictionary: &D,
    index: u16,
    subindex: u8,
) -> Result<Entry<'_>, Abort> {
    dictionary.object(index).ok_or(Abort::NO_OBJECT)?;
    let entry = dictionary.entry(index, subindex);
    entry.filter(|entry| !entry.is_padding()).ok_or(Abort::NO_SUBINDEX)
}

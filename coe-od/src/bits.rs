//! Values at bit offsets, low bit first, as process data and complete access lay them out.
//!
//! Bits beyond the end of a buffer read as zero and are not written.

use crate::{Entry, Value};

pub(crate) fn put(buffer: &mut [u8], offset: usize, bits: usize, value: Value<'_>) {
    let number = value.number().to_le_bytes();
    let source = match value {
        Value::Number(_) => &number[..],
        Value::Bytes(bytes) => bytes,
    };
    for n in 0..bits {
        let at = offset + n;
        if let Some(byte) = buffer.get_mut(at / 8) {
            *byte = *byte & !(1 << (at % 8)) | bit(source, n) << (at % 8);
        }
    }
}

/// Strings are taken from the byte in which `offset` lies.
pub(crate) fn get<'a>(buffer: &'a [u8], offset: usize, entry: &Entry<'_>) -> Value<'a> {
    if entry.is_number() {
        let bits = 0..usize::from(entry.bits);
        Value::Number(bits.fold(0, |value, n| value | u64::from(bit(buffer, offset + n)) << n))
    } else {
        let rest = buffer.get(offset / 8..).unwrap_or_default();
        Value::Bytes(&rest[..entry.size().min(rest.len())])
    }
}

fn bit(buffer: &[u8], at: usize) -> u8 {
    buffer.get(at / 8).map_or(0, |byte| byte >> (at % 8) & 1)
}

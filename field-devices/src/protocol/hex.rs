//! Hex digits, as the CAN links write them.

use super::can::Id;

/// One to eight digits of either case, with no sign.
pub(super) fn number(digits: &[u8]) -> Option<u32> {
    let add = |sum: u32, &digit: &u8| Some(sum << 4 | char::from(digit).to_digit(16)?);
    (1..=8).contains(&digits.len()).then(|| digits.iter().try_fold(0, add))?
}

/// Two digits for each byte.
pub(super) fn bytes(digits: &[u8]) -> Option<Vec<u8>> {
    digits.chunks(2).map(|pair| Some(number(pair).filter(|_| pair.len() == 2)? as u8)).collect()
}

pub(super) fn of_bytes(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

pub(super) fn of_id(id: Id) -> String {
    match id {
        Id::Standard(id) => format!("{id:03X}"),
        Id::Extended(id) => format!("{id:08X}"),
    }
}

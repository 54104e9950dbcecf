//! Control characters, and numbers as text.

pub const STX: u8 = 0x02;
pub const ETX: u8 = 0x03;
pub const EOT: u8 = 0x04;
pub const ENQ: u8 = 0x05;
pub const ACK: u8 = 0x06;
pub const CL: u8 = 0x0C;
pub const NAK: u8 = 0x15;

pub fn hex(byte: u8) -> [u8; 2] {
    [byte >> 4, byte & 15].map(|digit| b"0123456789ABCDEF"[usize::from(digit)])
}

pub fn hex_word(word: u16) -> impl Iterator<Item = u8> {
    word.to_be_bytes().into_iter().flat_map(hex)
}

pub fn bit(on: bool) -> u8 {
    b'0' + u8::from(on)
}

/// Upper case only, and no sign.
pub fn number(text: &[u8], radix: u16) -> Option<u16> {
    text.iter().try_fold(0u16, |value, &character| {
        let digit = char::from(character).to_digit(radix.into());
        let digit = digit.filter(|_| !character.is_ascii_lowercase())?;
        value.checked_mul(radix)?.checked_add(digit as u16)
    })
}

/// The byte whose two digits are at `at`.
pub fn byte_at(text: &[u8], at: usize) -> Option<u8> {
    number(text.get(at..at + 2)?, 16).map(|value| value as u8)
}

pub fn sum(text: &[u8]) -> [u8; 2] {
    hex(text.iter().fold(0, |sum, &character| character.wrapping_add(sum)))
}

/// Whether the last two characters are the sum of the others.
pub fn is_summed(text: &[u8]) -> bool {
    text.split_last_chunk().is_some_and(|(summed, given)| sum(summed) == *given)
}

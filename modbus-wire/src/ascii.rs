//! ASCII framing: a colon, then the unit, the PDU and an LRC in hexadecimal, then CR LF.

use crate::{Fault, FaultKind, Frame};

/// The most characters in a frame.
pub const MAX_LEN: usize = 513;
const DIGITS: &[u8; 16] = b"0123456789ABCDEF";

/// The frame's characters.
pub fn encode(frame: &Frame) -> Vec<u8> {
    let mut bytes = frame.to_bytes();
    bytes.push(sum(&bytes).wrapping_neg());
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    [b':'].into_iter().chain(digits.map(|n| DIGITS[usize::from(n)])).chain(*b"\r\n").collect()
}

/// Finds frames in a line's characters. A colon always begins one; what lies between is ignored.
#[derive(Debug, Clone, Default)]
pub struct Decoder {
    /// From the colon on. One character more than a frame marks an overflow.
    text: Vec<u8>,
}

impl Decoder {
    /// Takes a character, and gives the frame or fault that it ends.
    pub fn push(&mut self, character: u8) -> Option<Result<Frame, Fault>> {
        if character == b':' {
            let cut_off = self.finish();
            self.text.push(character);
            return cut_off.map(Err);
        }
        if self.text.is_empty() {
            return None;
        }
        if self.text.len() <= MAX_LEN {
            self.text.push(character);
        }
        (character == b'\n').then(|| decode(&std::mem::take(&mut self.text)))
    }

    /// Gives up the frame that has begun, if any, because the caller will wait no longer.
    pub fn finish(&mut self) -> Option<Fault> {
        let text = std::mem::take(&mut self.text);
        let kind = if text.len() > MAX_LEN { FaultKind::TooLong } else { FaultKind::Incomplete };
        Some(Fault::new(kind, &leading_bytes(text.get(1..)?)))
    }
}

fn decode(text: &[u8]) -> Result<Frame, Fault> {
    let bytes = leading_bytes(&text[1..]);
    let kind = if text.len() > MAX_LEN {
        FaultKind::TooLong
    } else if text[1 + 2 * bytes.len()..] != *b"\r\n" {
        FaultKind::BadCharacter
    } else {
        match bytes.split_last().and_then(|(_, frame)| Frame::from_bytes(frame)) {
            Some(frame) if sum(&bytes) == 0 => return Ok(frame),
            Some(_) => FaultKind::Checksum,
            None => FaultKind::Incomplete,
        }
    };
    Err(Fault::new(kind, &bytes))
}

/// The bytes up to the first pair that is not two digits.
fn leading_bytes(text: &[u8]) -> Vec<u8> {
    let digit = |character| DIGITS.iter().position(|&digit| digit == character);
    let byte = |&[high, low]: &[u8; 2]| Some((digit(high)? << 4 | digit(low)?) as u8);
    text.as_chunks().0.iter().map_while(byte).collect()
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

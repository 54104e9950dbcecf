//! RTU framing: the unit, the PDU and a CRC, between two silences.

use std::time::Duration;

use crate::{Direction, Fault, FaultKind, Frame, pdu};

/// The most bytes in a frame.
pub const MAX_LEN: usize = 256;
const MIN_LEN: usize = 4;
const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// The silence between frames: 3.5 characters, and at least 1.75 ms.
pub fn frame_gap(character: Duration) -> Duration {
    (character.saturating_mul(7) / 2).max(Duration::from_micros(1750))
}

/// The frame's bytes, which must leave without a pause.
pub fn encode(frame: &Frame) -> Vec<u8> {
    let mut bytes = frame.to_bytes();
    bytes.extend(CRC.checksum(&bytes).to_le_bytes());
    bytes
}

/// Finds frames in a line's bytes.
///
/// A good frame of a known function ends by its length, so frames may follow each other directly.
/// Anything else ends when the caller reports a silence, with [`Decoder::finish`].
#[derive(Debug, Clone)]
pub struct Decoder {
    direction: Direction,
    /// One byte more than a frame marks an overflow.
    bytes: Vec<u8>,
}

impl Decoder {
    /// A decoder for the frames that travel in `direction`.
    pub fn new(direction: Direction) -> Self {
        Self { direction, bytes: Vec::new() }
    }

    /// Takes a byte, and gives the frame that it completes.
    pub fn push(&mut self, byte: u8) -> Option<Frame> {
        if self.bytes.len() <= MAX_LEN {
            self.bytes.push(byte);
        }
        if self.missing() != Some(0) {
            return None;
        }
        self.peek().ok().inspect(|_| self.bytes.clear())
    }

    /// The bytes since the last frame or silence.
    pub fn pending(&self) -> &[u8] {
        &self.bytes
    }

    /// What [`Decoder::finish`] would make of the pending bytes.
    pub fn peek(&self) -> Result<Frame, Fault> {
        let fault = |kind| Fault::new(kind, &self.bytes);
        match self.bytes.len() {
            ..MIN_LEN => Err(fault(FaultKind::Incomplete)),
            // The CRC of a frame with its own CRC is zero.
            MIN_LEN..=MAX_LEN if CRC.checksum(&self.bytes) != 0 => Err(fault(FaultKind::Checksum)),
            len => Frame::from_bytes(&self.bytes[..len - 2]).ok_or(fault(FaultKind::TooLong)),
        }
    }

    /// Ends the frame, because the line is silent. `None` if no byte is pending.
    pub fn finish(&mut self) -> Option<Result<Frame, Fault>> {
        let outcome = (!self.bytes.is_empty()).then(|| self.peek());
        self.bytes.clear();
        outcome
    }

    fn missing(&self) -> Option<usize> {
        (pdu::length(self.direction, self.bytes.get(1..)?)? + 3).checked_sub(self.bytes.len())
    }
}

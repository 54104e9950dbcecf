//! What the framings share.

use crate::Pdu;

/// The unit that addresses every station on a serial line. None of them replies.
pub const BROADCAST: u8 = 0;

/// A PDU and the unit that it goes to or comes from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Frame {
    /// The station's address.
    pub unit: u8,
    /// The request or reply.
    pub pdu: Pdu,
}

impl Frame {
    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&unit, pdu) = bytes.split_first()?;
        Some(Self { unit, pdu: Pdu::new(pdu)? })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        [&[self.unit], self.pdu.as_bytes()].concat()
    }
}

/// Bytes on a serial line that were no frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{kind}")]
#[non_exhaustive]
pub struct Fault {
    /// What was wrong.
    pub kind: FaultKind,
    /// The unit and function, if they could be read. No checksum vouches for them.
    pub header: Option<(u8, u8)>,
}

impl Fault {
    pub(crate) fn new(kind: FaultKind, bytes: &[u8]) -> Self {
        Self { kind, header: bytes.first_chunk().map(|&[unit, function]| (unit, function)) }
    }
}

/// What was wrong with a frame. Where several apply, the first in this list is given.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FaultKind {
    /// Over 256 bytes (RTU) or 513 characters (ASCII).
    #[error("the frame is too long")]
    TooLong,
    /// ASCII: anything but `0-9` and `A-F`, an odd number of digits, or LF without CR.
    #[error("the frame is not pairs of hexadecimal digits and CR LF")]
    BadCharacter,
    /// No room for a unit, a function and a checksum; or, in ASCII, cut off by the next colon.
    #[error("the frame is incomplete")]
    Incomplete,
    /// The CRC or LRC is wrong.
    #[error("the checksum is wrong")]
    Checksum,
}

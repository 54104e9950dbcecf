//! TCP framing: a transaction id, a protocol id of zero and a length, then the unit and the PDU.

use crate::{Frame, Pdu};

const HEADER_LEN: usize = 6;
/// The most bytes in a message.
pub const MAX_LEN: usize = HEADER_LEN + 1 + Pdu::MAX_LEN;

/// A frame, and the id by which a client matches the reply.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Adu {
    /// Chosen by the client, and repeated by the server.
    pub transaction: u16,
    /// The unit and the PDU.
    pub frame: Frame,
}

/// Why a header is not Modbus.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HeaderError {
    /// The protocol id is not zero. The decoder skips the message and goes on.
    #[error("the protocol id is {0}, not 0")]
    Protocol(u16),
    /// The length is impossible. The next message cannot be found, so close the connection.
    #[error("the length is {0}, not 2 to 254")]
    Length(u16),
}

/// The message's bytes.
pub fn encode(adu: &Adu) -> Vec<u8> {
    let body = adu.frame.to_bytes();
    [&adu.transaction.to_be_bytes()[..], &[0, 0], &(body.len() as u16).to_be_bytes(), &body]
        .concat()
}

/// Finds messages in a connection's bytes.
#[derive(Debug, Clone, Default)]
pub struct Decoder {
    bytes: Vec<u8>,
}

impl Decoder {
    /// Takes a byte, and gives the message that it completes. After [`HeaderError::Length`], every
    /// byte gives that error again.
    pub fn push(&mut self, byte: u8) -> Option<Result<Adu, HeaderError>> {
        self.bytes.push(byte);
        let header: [u8; HEADER_LEN] = *self.bytes.first_chunk()?;
        let [transaction, protocol, length] =
            [0, 2, 4].map(|at| u16::from_be_bytes([header[at], header[at + 1]]));
        if !(2..=Pdu::MAX_LEN + 1).contains(&length.into()) {
            self.bytes.truncate(HEADER_LEN);
            return Some(Err(HeaderError::Length(length)));
        }
        if self.bytes.len() < HEADER_LEN + usize::from(length) {
            return None;
        }
        let frame = Frame::from_bytes(&std::mem::take(&mut self.bytes)[HEADER_LEN..])?;
        Some(match protocol {
            0 => Ok(Adu { transaction, frame }),
            _ => Err(HeaderError::Protocol(protocol)),
        })
    }

    /// Whether a message has begun and not ended.
    pub fn is_pending(&self) -> bool {
        !self.bytes.is_empty()
    }
}

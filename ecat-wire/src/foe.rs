//! File access over EtherCAT: the payload of a mailbox message of that protocol.
//!
//! Packets count from 1. The first one that does not fill the mailbox is the last, so an empty
//! file, or one of whole packets, ends with an empty packet.

use crate::mailbox::{self, join};

/// The bytes of a payload in front of a name, a packet's data or a text.
pub const HEADER_SIZE: usize = 6;

codes! {
    /// Why a transfer ends early.
    Error(u32), digits = 4;
    UNDEFINED = 0x8000, "an undefined error";
    NOT_FOUND = 0x8001, "no such file";
    ACCESS_DENIED = 0x8002, "access denied";
    DISK_FULL = 0x8003, "no room for the file";
    ILLEGAL = 0x8004, "the operation is not allowed now";
    PACKET_NUMBER = 0x8005, "wrong packet number";
    ALREADY_EXISTS = 0x8006, "the file exists already";
    NO_USER = 0x8007, "no such user";
    BOOTSTRAP_ONLY = 0x8008, "only possible in Bootstrap";
    NOT_IN_BOOTSTRAP = 0x8009, "not possible in Bootstrap";
    NO_RIGHTS = 0x800A, "no rights";
    PROGRAM = 0x800B, "the program is faulty";
}

impl core::error::Error for Error {}

/// An FoE message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are the protocol's")]
pub enum Message<'a> {
    /// The master asks for a file. A password of 0 is none.
    Read { password: u32, name: &'a [u8] },
    /// The master offers a file.
    Write { password: u32, name: &'a [u8] },
    /// A part of the file.
    Data { packet: u32, data: &'a [u8] },
    /// A packet is taken. Packet 0 answers [`Message::Write`].
    Ack { packet: u32 },
    /// Either side ends the transfer.
    Error { code: Error, text: &'a [u8] },
    /// Stands in for an acknowledgement: the same packet is wanted again.
    Busy { done: u16, total: u16, text: &'a [u8] },
    /// An opcode that FoE does not have.
    Unknown(u8),
}

impl<'a> Message<'a> {
    /// Reads a mailbox message's payload.
    pub fn parse(payload: &'a [u8]) -> Result<Self, mailbox::Error> {
        let (&[opcode, _, field @ ..], rest) =
            payload.split_first_chunk::<HEADER_SIZE>().ok_or(mailbox::Error::TOO_SHORT)?;
        let field = u32::from_le_bytes(field);
        Ok(match opcode {
            1 => Self::Read { password: field, name: rest },
            2 => Self::Write { password: field, name: rest },
            3 => Self::Data { packet: field, data: rest },
            4 => Self::Ack { packet: field },
            5 => Self::Error { code: Error(field), text: rest },
            6 => Self::Busy { done: field as u16, total: (field >> 16) as u16, text: rest },
            other => Self::Unknown(other),
        })
    }

    /// Writes the message as a mailbox message's payload, and returns its length.
    pub fn emit(&self, payload: &mut [u8]) -> Result<usize, mailbox::Error> {
        let (opcode, field, rest) = match *self {
            Self::Read { password, name } => (1, password, name),
            Self::Write { password, name } => (2, password, name),
            Self::Data { packet, data } => (3, packet, data),
            Self::Ack { packet } => (4, packet, &[][..]),
            Self::Error { code, text } => (5, code.0, text),
            Self::Busy { done, total, text } => (6, u32::from(done) | u32::from(total) << 16, text),
            Self::Unknown(opcode) => (opcode, 0, &[][..]),
        };
        join(payload, &[&[opcode, 0], &field.to_le_bytes(), rest])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_have_their_wire_layout() {
        let cases: [(&[u8], Message); 6] = [
            (b"\x01\0\x07\0\0\0app", Message::Read { password: 7, name: b"app" }),
            (b"\x02\0\0\0\0\0app", Message::Write { password: 0, name: b"app" }),
            (b"\x03\0\x01\0\x01\0", Message::Data { packet: 0x10001, data: b"" }),
            (b"\x04\0\x02\0\0\0", Message::Ack { packet: 2 }),
            (b"\x05\0\x01\x80\0\0no", Message::Error { code: Error::NOT_FOUND, text: b"no" }),
            (b"\x06\0\x01\0\x09\0", Message::Busy { done: 1, total: 9, text: b"" }),
        ];
        for (bytes, message) in cases {
            assert_eq!(Message::parse(bytes), Ok(message));
            let mut buffer = [0xEE; 16];
            let length = message.emit(&mut buffer).unwrap();
            assert_eq!(&buffer[..length], bytes);
        }
        assert_eq!(Message::parse(&[4, 0, 0, 0, 0]), Err(mailbox::Error::TOO_SHORT));
    }
}

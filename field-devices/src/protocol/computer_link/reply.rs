//! Replies: data after STX, or ACK, or NAK and a code.

use std::fmt;

use super::text::{ACK, CL, ENQ, EOT, ETX, NAK, STX, byte_at, hex, is_summed, sum};
use super::{Format, PC};

/// STX, station, PC number, 256 characters of data, ETX, sum, CR and LF.
const MAX_LEN: usize = 266;

/// Why a station refused a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ErrorCode(pub u8);

impl ErrorCode {
    /// The sum is wrong.
    pub const SUM: Self = Self(0x02);
    /// The request does not have the format's shape.
    pub const PROTOCOL: Self = Self(0x03);
    /// The command, a device, the wait or a count is not allowed.
    pub const CHARACTER_AREA: Self = Self(0x06);
    /// The data to write is not digits.
    pub const CHARACTER: Self = Self(0x07);
    /// The PC number is not `FF`. Some stations send 0x0A for this.
    pub const PC_NUMBER: Self = Self(0x10);

    /// Whether the request was damaged on its way, so that it is worth sending again.
    pub fn is_line_error(self) -> bool {
        matches!(self, Self::SUM | Self::PROTOCOL)
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match *self {
            Self::SUM => " (sum error)",
            Self::PROTOCOL => " (protocol error)",
            Self::CHARACTER_AREA => " (character area error)",
            Self::CHARACTER => " (character error)",
            Self::PC_NUMBER | Self(0x0A) => " (PC number error)",
            Self(0x18) => " (remote run or stop refused)",
            _ => "",
        };
        write!(f, "NAK {:02X}{name}", self.0)
    }
}

impl std::error::Error for ErrorCode {}

/// What a reply says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Body {
    /// The characters that were read.
    Data(Vec<u8>),
    /// A write was carried out. From a host, this closes the exchange after a data reply.
    Ack,
    /// The request was refused.
    Nak(ErrorCode),
}

/// A station's answer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reply {
    /// The station's number.
    pub station: u8,
    /// The PC number's characters, as in the request.
    pub pc: [u8; 2],
    /// What it says.
    pub body: Body,
}

impl Reply {
    /// A write's reply, and also what a host sends after a data reply.
    pub fn ack(station: u8) -> Self {
        Self { station, pc: PC, body: Body::Ack }
    }

    /// The reply's characters.
    pub fn encode(&self, format: Format) -> Vec<u8> {
        let header = [hex(self.station), self.pc].concat();
        let (start, text) = match &self.body {
            Body::Data(data) => {
                let text = [&header, data, &[ETX][..]].concat();
                (STX, [&text[..], &sum(&text)].concat())
            }
            Body::Ack => (ACK, header),
            Body::Nak(code) => (NAK, [&header[..], &hex(code.0)].concat()),
        };
        [&[start], &text[..], format.terminator()].concat()
    }
}

/// Why the characters after STX, ACK or NAK were no reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReplyFault {
    /// Over 266 characters.
    #[error("the reply is too long")]
    TooLong,
    /// A field or the terminator is missing, or is not what it must be.
    #[error("the reply is malformed")]
    Malformed,
    /// The sum is wrong.
    #[error("the sum is wrong")]
    Sum,
}

/// Finds replies in a line's characters. It ignores requests, such as an echo of the host's own,
/// and what lies between messages. STX, ACK and NAK always begin a reply.
#[derive(Debug, Clone)]
pub struct ReplyDecoder {
    format: Format,
    /// From the control character on.
    text: Vec<u8>,
}

impl ReplyDecoder {
    /// A decoder that waits for a reply to begin.
    pub fn new(format: Format) -> Self {
        Self { format, text: Vec::new() }
    }

    /// Takes a character, and gives the reply or fault that it ends.
    pub fn push(&mut self, character: u8) -> Option<Result<Reply, ReplyFault>> {
        match character {
            STX | ACK | NAK => self.text = vec![character],
            ENQ | EOT | CL => self.text.clear(),
            _ if self.is_pending() => self.text.push(character),
            _ => {}
        }
        if self.text.len() > MAX_LEN {
            self.text.clear();
            return Some(Err(ReplyFault::TooLong));
        }
        let ended = match self.format {
            Format::One => matches!(
                self.text[..],
                [STX, .., ETX, _, _] | [ACK, _, _, _, _] | [NAK, _, _, _, _, _, _]
            ),
            Format::Four => self.text.ends_with(b"\n"),
        };
        ended.then(|| decode(&std::mem::take(&mut self.text), self.format))
    }

    /// Whether a reply has begun and not ended.
    pub fn is_pending(&self) -> bool {
        !self.text.is_empty()
    }
}

fn decode(text: &[u8], format: Format) -> Result<Reply, ReplyFault> {
    let text = text.strip_suffix(format.terminator()).ok_or(ReplyFault::Malformed)?;
    let byte = |at| byte_at(text, at).ok_or(ReplyFault::Malformed);
    // The EXRM0808's manual draws a sum after ACK and NAK in format 4, so two digits may follow.
    let ends_at = |len| text.len() == len || (text.len() == len + 2 && byte(len).is_ok());
    let body = match text {
        [STX, _, _, _, _, data @ .., ETX, _, _] if is_summed(&text[1..]) => {
            Body::Data(data.to_vec())
        }
        [STX, _, _, _, _, .., ETX, _, _] => return Err(ReplyFault::Sum),
        [ACK, ..] if ends_at(5) => Body::Ack,
        [NAK, ..] if ends_at(7) => Body::Nak(ErrorCode(byte(5)?)),
        _ => return Err(ReplyFault::Malformed),
    };
    Ok(Reply { station: byte(1)?, pc: [text[3], text[4]], body })
}

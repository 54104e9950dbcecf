//! Requests: ENQ, station, PC number, command, wait, body and sum.

use super::command::layout;
use super::text::{ACK, CL, ENQ, EOT, NAK, byte_at, hex, is_summed, number, sum};
use super::{Command, ErrorCode, Format, PC};

const NAME: std::ops::Range<usize> = 4..6;
const WAIT: std::ops::Range<usize> = 6..7;
const HEADER_LEN: usize = 7;
const SUM_LEN: usize = 2;
/// More than any count can announce.
const MAX_LEN: usize = 2400;

/// A command and the station that it goes to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Request {
    /// The station's number.
    pub station: u8,
    /// The PC number's characters, normally [`PC`]. The station judges them.
    pub pc: [u8; 2],
    /// The least delay before the reply: 0 to 15, in units of 10 ms.
    pub wait: u8,
    /// What to do.
    pub command: Command,
}

impl Request {
    /// A request with the normal PC number and no wait.
    pub fn new(station: u8, command: Command) -> Self {
        Self { station, pc: PC, wait: 0, command }
    }

    /// Fails with "character area error" if the wait, a count or a device is out of range.
    pub fn encode(&self, format: Format) -> Result<Vec<u8>, ErrorCode> {
        if self.wait > 15 || !self.command.is_within_limits() {
            return Err(ErrorCode::CHARACTER_AREA);
        }
        let (name, body) = self.command.to_text();
        let text = [&hex(self.station), &self.pc, name, &hex(self.wait)[1..], &body].concat();
        Ok([&[ENQ], &text[..], &sum(&text), format.terminator()].concat())
    }
}

/// A faulty request, and what its station needs to refuse it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// The station's number.
    pub station: u8,
    /// The PC number's characters.
    pub pc: [u8; 2],
    /// The wait, or 0 if it cannot be read.
    pub wait: u8,
    /// The lowest code that applies, whichever devices the station has.
    pub code: ErrorCode,
    /// With a character error: the command, its bad data read as 0. If the station lacks one of
    /// its devices, it owes the lower "character area error".
    pub command: Option<Command>,
}

/// Finds requests in a line's characters. It ignores replies, what lies between messages, and a
/// request whose station and PC number cannot be read.
#[derive(Debug, Clone)]
pub struct RequestDecoder {
    format: Format,
    /// What followed ENQ.
    text: Option<Vec<u8>>,
}

/// What the start of a request says of its length.
#[derive(PartialEq)]
enum Length {
    NotYet,
    Known(usize),
    Unintelligible,
}

impl RequestDecoder {
    /// A decoder that waits for ENQ.
    pub fn new(format: Format) -> Self {
        Self { format, text: None }
    }

    /// Takes a character, and gives the request that it ends.
    pub fn push(&mut self, character: u8) -> Option<Result<Request, Refusal>> {
        if matches!(character, ENQ | ACK | NAK | EOT | CL) {
            self.text = (character == ENQ).then(Vec::new);
            return None;
        }
        let text = self.text.as_mut()?;
        if self.format == Format::Four && character == b'\n' {
            let terminated = text.pop_if(|last| *last == b'\r').is_some();
            return decode(&self.text.take()?, terminated);
        }
        text.push(character);
        if text.len() > MAX_LEN {
            // Adding two characters up bounds the memory, and keeps the header, sum and ending.
            let folded = text.remove(MAX_LEN - 4);
            text[MAX_LEN - 5] = text[MAX_LEN - 5].wrapping_add(folded);
        }
        if self.format == Format::One && length(text) == Length::Known(text.len()) {
            return decode(&self.text.take()?, true);
        }
        None
    }

    /// Reports a silence, which ends a format 1 request whose command or count cannot be
    /// understood. Any other partial request is dropped.
    pub fn finish(&mut self) -> Option<Result<Request, Refusal>> {
        let text = self.text.take()?;
        let ended = self.format == Format::One
            && text.len() >= HEADER_LEN + SUM_LEN
            && length(&text) == Length::Unintelligible;
        decode(&text, true).filter(|_| ended)
    }
}

fn length(text: &[u8]) -> Length {
    let Some(name) = text.get(NAME) else { return Length::NotYet };
    let Some((count_at, width)) = layout(name) else { return Length::Unintelligible };
    let data_at = HEADER_LEN + count_at + 2;
    match byte_at(text, data_at - 2) {
        Some(count) => Length::Known(data_at + usize::from(count) * width + SUM_LEN),
        None if text.len() < data_at => Length::NotYet,
        None => Length::Unintelligible,
    }
}

fn decode(text: &[u8], terminated: bool) -> Option<Result<Request, Refusal>> {
    let (station, pc) = (byte_at(text, 0)?, *text.get(2..)?.first_chunk()?);
    let wait = text.get(WAIT).and_then(|digit| number(digit, 16)).map(|wait| wait as u8);
    let refuse =
        |code, command| Some(Err(Refusal { station, pc, wait: wait.unwrap_or(0), code, command }));
    if text.len() < HEADER_LEN + SUM_LEN {
        return refuse(ErrorCode::PROTOCOL, None);
    }
    if !is_summed(text) {
        return refuse(ErrorCode::SUM, None);
    }
    if !terminated {
        return refuse(ErrorCode::PROTOCOL, None);
    }
    match (wait, Command::parse(&text[NAME], &text[HEADER_LEN..text.len() - SUM_LEN])) {
        (Some(wait), Some((command, true))) => Some(Ok(Request { station, pc, wait, command })),
        (Some(_), Some((command, false))) => refuse(ErrorCode::CHARACTER, Some(command)),
        _ => refuse(ErrorCode::CHARACTER_AREA, None),
    }
}

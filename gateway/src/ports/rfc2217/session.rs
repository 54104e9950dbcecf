//! The server's side of RFC 2217, for one client. No I/O.

use serial_engine::{Frame, LineSettings, Parity, Status};

use super::telnet::{self, COM_PORT, Item, Options};

const SIGNATURE: u8 = 0;
const BAUD: u8 = 1;
const DATA_SIZE: u8 = 2;
const PARITY: u8 = 3;
const STOP_SIZE: u8 = 4;
const CONTROL: u8 = 5;
const LINE_STATE: u8 = 6;
const MODEM_STATE: u8 = 7;
const SUSPEND: u8 = 8;
const RESUME: u8 = 9;
const LINE_MASK: u8 = 10;
const MODEM_MASK: u8 = 11;
const PURGE: u8 = 12;
/// Added to a command's code in the server's answer.
const ANSWER: u8 = 100;

const PARITIES: [(u8, Parity); 3] = [(1, Parity::None), (2, Parity::Odd), (3, Parity::Even)];
/// CTS, DSR and CD. A channel has no modem lines, so no client is left waiting for one.
const MODEM_READY: u8 = 0xB0;

/// What a command asks of the channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Request {
    /// Purge, then call [`Session::purged`].
    Purge { received: bool, to_send: bool },
    /// Only to be logged: the client has had its refusal.
    Unsupported(&'static str),
}

/// Settings that have been asked for and not answered. A client sends its four one by one, and
/// applying each at once would pass through frames that it does not mean.
#[derive(Debug, Default)]
struct Asked(Vec<(u8, u32)>);

impl Asked {
    /// 0 only asks for the value in force.
    fn value(&self, code: u8) -> Option<u32> {
        self.0.iter().find(|(asked, value)| *asked == code && *value != 0).map(|(_, value)| *value)
    }
}

#[derive(Debug)]
pub(super) struct Session {
    /// Bytes for the client.
    pub output: Vec<u8>,
    options: Options,
    asked: Asked,
    /// The stop size that the client believes in, while another stands in for it.
    stop_bits: Option<u8>,
    dtr: bool,
    rts: bool,
    line_mask: u8,
    modem_mask: u8,
    suspended: bool,
}

impl Session {
    pub fn new() -> Self {
        let mut output = Vec::new();
        Self {
            options: Options::offer(&mut output),
            output,
            asked: Asked::default(),
            stop_bits: None,
            dtr: true,
            rts: true,
            line_mask: 0,
            modem_mask: 0xFF,
            suspended: false,
        }
    }

    /// Whether the client has asked to be sent no data.
    pub fn is_suspended(&self) -> bool {
        self.suspended
    }

    /// Whether settings wait for [`Self::settled`].
    pub fn is_collecting(&self) -> bool {
        !self.asked.0.is_empty()
    }

    /// Whether the stop size has come, which clients send last.
    pub fn has_collected(&self) -> bool {
        self.asked.0.iter().any(|(code, _)| *code == STOP_SIZE)
    }

    /// Whether `item` may join the settings that wait. Before any other, they must be settled.
    pub fn collects(&self, item: &Item) -> bool {
        matches!(item, Item::Subnegotiation(bytes)
            if matches!(bytes[..], [COM_PORT, code @ BAUD..=STOP_SIZE, ..]
                if self.asked.0.iter().all(|(asked, _)| *asked != code)))
    }

    /// The settings to try, best first. There are none if a value is one that no terminal has.
    pub fn candidates(&self, now: LineSettings) -> Vec<LineSettings> {
        let byte = |code| self.asked.value(code).map(|value| value as u8);
        let parity = byte(PARITY).map_or(Some(now.frame.parity()), |asked| {
            PARITIES.iter().find(|(code, _)| *code == asked).map(|(_, parity)| *parity)
        });
        let data_bits = byte(DATA_SIZE).unwrap_or(now.frame.data_bits());
        let baud = self.asked.value(BAUD).unwrap_or(now.baud);
        // A client that waits for each answer goes from 8N1 to 7E1 through 7N1, which is not on offer.
        let stops = match byte(STOP_SIZE) {
            Some(stop_bits) => vec![stop_bits],
            None => vec![self.stop_bits.unwrap_or(now.frame.stop_bits()), 2],
        };
        let frames = stops.into_iter().filter_map(|stop| Frame::new(data_bits, parity?, stop));
        let frames = frames.filter(|frame| frame.data_bits() >= 7);
        let mut lines: Vec<_> = frames.map(|frame| LineSettings { baud, frame, ..now }).collect();
        lines.dedup();
        lines
    }

    /// Answers the settings that wait with those in force. Another value than its own is a refusal.
    pub fn settled(&mut self, before: LineSettings, now: LineSettings) {
        if self.asked.value(STOP_SIZE).is_some() {
            self.stop_bits = None;
        } else {
            self.stop_bits.get_or_insert(before.frame.stop_bits());
        }
        let parity = PARITIES.iter().find(|(_, parity)| *parity == now.frame.parity());
        for (code, _) in std::mem::take(&mut self.asked.0) {
            match code {
                BAUD => self.answer(code, &now.baud.to_be_bytes()),
                DATA_SIZE => self.answer(code, &[now.frame.data_bits()]),
                PARITY => self.answer(code, &[parity.map_or(0, |(code, _)| *code)]),
                _ => self.answer(code, &[now.frame.stop_bits()]),
            }
        }
    }

    pub fn purged(&mut self, received: bool, to_send: bool) {
        self.answer(PURGE, &[u8::from(received) | u8::from(to_send) << 1]);
    }

    /// Tells the client of these errors, as far as its mask allows.
    pub fn report_errors(&mut self, errors: Status) {
        let state = line_state(errors) & self.line_mask;
        if state != 0 {
            self.answer(LINE_STATE, &[state]);
        }
    }

    /// Takes anything but data. `status` is the terminal's now.
    pub fn handle(&mut self, item: &Item, status: Status) -> Option<Request> {
        match item {
            &Item::Negotiation { verb, option } => {
                let had_com_port = self.options.has_com_port();
                self.options.handle(verb, option, &mut self.output);
                if !had_com_port && self.options.has_com_port() {
                    self.answer(MODEM_STATE, &[MODEM_READY & self.modem_mask]);
                }
                None
            }
            Item::Subnegotiation(bytes) => match &bytes[..] {
                [COM_PORT, code, value @ ..] => self.command(*code, value, status),
                _ => None,
            },
            Item::Malformed => Some(Request::Unsupported("0xFF in data without doubling it")),
            Item::Data(_) => None,
        }
    }

    fn command(&mut self, code: u8, value: &[u8], status: Status) -> Option<Request> {
        match (code, value) {
            (SIGNATURE, []) => {
                self.answer(code, concat!("ecat-gateway ", env!("CARGO_PKG_VERSION")).as_bytes());
            }
            (SIGNATURE, _) => {}
            (BAUD, &[a, b, c, d]) => self.asked.0.push((code, u32::from_be_bytes([a, b, c, d]))),
            (DATA_SIZE..=STOP_SIZE, &[value]) => self.asked.0.push((code, value.into())),
            // Of the wrong length, so it is refused like any other value.
            (BAUD..=STOP_SIZE, _) => self.asked.0.push((code, u32::MAX)),
            (CONTROL, &[value @ 0..=19]) => return self.control(value),
            (LINE_STATE, _) => self.answer(code, &[line_state(status)]),
            (MODEM_STATE, _) => self.answer(code, &[MODEM_READY]),
            (SUSPEND | RESUME, _) => self.suspended = code == SUSPEND,
            (LINE_MASK, &[mask]) => {
                self.line_mask = mask;
                self.answer(code, value);
                // A flag that is latched already cannot rise.
                self.report_errors(status);
            }
            (MODEM_MASK, &[mask]) => {
                self.modem_mask = mask;
                self.answer(code, value);
            }
            (PURGE, &[which @ 1..=3]) => {
                return Some(Request::Purge { received: which & 1 != 0, to_send: which & 2 != 0 });
            }
            _ => return Some(Request::Unsupported("a command that RFC 2217 does not define")),
        }
        None
    }

    fn control(&mut self, value: u8) -> Option<Request> {
        match value {
            8 | 9 => self.dtr = value == 8,
            11 | 12 => self.rts = value == 11,
            _ => {}
        }
        let in_force = match value {
            0..=3 | 17 | 19 => 1,
            4..=6 => 6,
            7..=9 => 9 - u8::from(self.dtr),
            10..=12 => 12 - u8::from(self.rts),
            _ => 14,
        };
        self.answer(CONTROL, &[in_force]);
        match value {
            2 | 3 | 15..=19 => Some(Request::Unsupported("flow control")),
            5 => Some(Request::Unsupported("a break")),
            _ => None,
        }
    }

    fn answer(&mut self, code: u8, value: &[u8]) {
        telnet::emit_com_port(code + ANSWER, value, &mut self.output);
    }
}

fn line_state(status: Status) -> u8 {
    let bits = [(Status::OVERRUN_ERROR, 2), (Status::PARITY_ERROR, 4), (Status::FRAMING_ERROR, 8)];
    bits.iter().filter(|(flag, _)| status.contains(*flag)).map(|(_, bit)| bit).sum()
}

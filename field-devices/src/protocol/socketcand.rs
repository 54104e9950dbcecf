//! The raw mode of socketcand: CAN frames as text over TCP. It carries no remote frames.

use std::collections::VecDeque;

use serial_engine::{LineError, Nanos};

use super::can::{Bus, Frame, Id, Tap};
use super::hex;
use crate::Station;

/// The name of a bus, unless another is given.
pub const DEFAULT_BUS: &str = "can0";

/// The most characters between `<` and `>`.
const MAX_MESSAGE: usize = 128;
const MAX_NAME: usize = 16;
const MAX_ANSWERS: usize = 64;
/// How long frames wait after the last `< ok >`, which python-can must read on its own.
const HOLD: Nanos = 100_000_000;

/// Cuts a stream into messages, and skips what lies between them.
#[derive(Debug, Default)]
struct Splitter(Option<Vec<u8>>);

/// A message was overlong, not text, or cut short by the next.
struct Broken;

impl Splitter {
    fn push(&mut self, byte: u8) -> Option<Result<String, Broken>> {
        match (byte, &mut self.0) {
            (b'<', message) => message.replace(Vec::new()).map(|_| Err(Broken)),
            (b'>', message) => Some(String::from_utf8(message.take()?).map_err(|_| Broken)),
            (_, Some(message)) if message.len() < MAX_MESSAGE => {
                message.push(byte);
                None
            }
            (_, message) => message.take().map(|_| Err(Broken)),
        }
    }
}

/// Only its 8 digits mark an identifier of 29 bits.
fn parse_id(digits: &str) -> Option<Id> {
    let id = hex::number(digits.as_bytes())?;
    Some(if digits.len() == 8 { Id::Extended(id) } else { Id::Standard(id.try_into().ok()?) })
}

fn parse_send(words: &[&str]) -> Option<Frame> {
    let [id, length, data @ ..] = words else { return None };
    let byte = |word: &&str| u8::try_from(hex::number(word.as_bytes())?).ok();
    let data = data.iter().map(byte).collect::<Option<Vec<_>>>()?;
    Frame::new(parse_id(id)?, &data).filter(|frame| byte(length) == Some(frame.length()))
}

fn parse_frame(words: &[&str]) -> Option<Frame> {
    let [id, time, data @ ..] = words else { return None };
    time.split_once('.')?;
    Frame::new(parse_id(id)?, &hex::bytes(data.concat().as_bytes())?)
}

/// How far the handshake has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Greeting,
    Opening,
    EnteringRawMode,
    Raw,
    Closed,
}

/// Why a client cannot do something.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No server has a bus with such a name.
    #[error("a socketcand bus's name is 1 to 16 ASCII characters without spaces, such as can0")]
    BusName,
    /// The frame is a remote frame.
    #[error("socketcand carries no remote frames; use SLCAN")]
    RemoteFrame,
}

/// What a client hears.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The handshake is over, and frames may be sent.
    Ready,
    /// A frame from the bus.
    Frame(Frame),
    /// The server's words after `error`: a refusal, or an error frame's class and time.
    Error(String),
    /// An overlong, broken or unexpected message, which may have been a frame.
    Malformed,
}

/// A client's end of one connection. The server speaks first.
#[derive(Debug)]
pub struct Client {
    bus: String,
    step: Step,
    splitter: Splitter,
}

impl Client {
    /// A client that will open the server's bus with the name `bus`.
    pub fn new(bus: &str) -> Result<Self, Error> {
        let plain = bus.bytes().all(|byte| byte.is_ascii_graphic() && !b"<>".contains(&byte));
        if !plain || !(1..=MAX_NAME).contains(&bus.len()) {
            return Err(Error::BusName);
        }
        Ok(Self { bus: bus.into(), step: Step::Greeting, splitter: Splitter::default() })
    }

    /// Takes the next byte, and appends the handshake's next step to `output`.
    pub fn push(&mut self, byte: u8, output: &mut Vec<u8>) -> Option<Event> {
        let Ok(message) = self.splitter.push(byte)? else { return Some(Event::Malformed) };
        match (self.step, &message.split_ascii_whitespace().collect::<Vec<_>>()[..]) {
            (Step::Greeting, ["hi"]) => {
                output.extend(format!("< open {} >", self.bus).bytes());
                self.step = Step::Opening;
                None
            }
            (Step::Opening, ["ok"]) => {
                output.extend(b"< rawmode >");
                self.step = Step::EnteringRawMode;
                None
            }
            (Step::EnteringRawMode, ["ok"]) => {
                self.step = Step::Raw;
                Some(Event::Ready)
            }
            (Step::Raw, ["frame", words @ ..]) => {
                Some(parse_frame(words).map_or(Event::Malformed, Event::Frame))
            }
            (_, ["error", words @ ..]) => Some(Event::Error(words.join(" "))),
            (_, ["echo"]) => None,
            _ => Some(Event::Malformed),
        }
    }
}

/// Appends the message with which a client sends `frame`.
pub fn encode(frame: &Frame, output: &mut Vec<u8>) -> Result<(), Error> {
    if frame.is_remote() {
        return Err(Error::RemoteFrame);
    }
    let data: String = frame.data().iter().map(|byte| format!("{byte:x} ")).collect();
    output.extend(format!("< send {} {} {data}>", hex::of_id(frame.id()), frame.length()).bytes());
    Ok(())
}

/// A server's end of one connection to a simulated [`Bus`], which it leaves when it is dropped.
#[derive(Debug)]
pub struct Server {
    tap: Tap,
    name: String,
    step: Step,
    splitter: Splitter,
    answers: VecDeque<&'static str>,
    held_until: Nanos,
}

impl Server {
    /// A new connection, which knows `bus` as [`DEFAULT_BUS`].
    pub fn new(bus: &Bus) -> Self {
        Self {
            tap: bus.tap(),
            name: DEFAULT_BUS.into(),
            step: Step::Opening,
            splitter: Splitter::default(),
            answers: ["< hi >"].into(),
            held_until: 0,
        }
    }

    /// Knows the bus as `name` instead.
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    fn obey(&mut self, now: Nanos, message: &str) -> Option<&'static str> {
        self.held_until = 0;
        match (self.step, &message.split_ascii_whitespace().collect::<Vec<_>>()[..]) {
            (Step::Closed, _) => None,
            (_, ["echo"]) => Some("< echo >"),
            (Step::Opening, ["open", name]) if *name == self.name => {
                self.step = Step::EnteringRawMode;
                Some("< ok >")
            }
            (Step::Opening, ["open", ..]) => {
                self.tap.count_refused();
                self.step = Step::Closed;
                Some("< error could not open bus >")
            }
            (Step::EnteringRawMode, ["rawmode"]) => {
                (self.step, self.held_until) = (Step::Raw, now.saturating_add(HOLD));
                self.tap.listen(now, Bus::QUEUE);
                Some("< ok >")
            }
            (Step::EnteringRawMode | Step::Raw, ["send", words @ ..]) => {
                match parse_send(words) {
                    Some(frame) => self.tap.send(now, &frame),
                    None => self.tap.count_refused(),
                }
                None
            }
            _ => {
                self.tap.count_refused();
                Some("< error unknown command >")
            }
        }
    }
}

impl Station for Server {
    fn receive(&mut self, at: Nanos, character: Result<u8, LineError>) {
        let message = match character {
            Ok(byte) => self.splitter.push(byte),
            Err(_) => self.splitter.0.take().map(|_| Err(Broken)),
        };
        match message.map(|message| message.map(|message| self.obey(at, &message))) {
            None | Some(Ok(None)) => {}
            Some(Ok(Some(_))) if self.answers.len() == MAX_ANSWERS => self.tap.count_dropped(),
            Some(Ok(Some(answer))) => self.answers.push_back(answer),
            Some(Err(Broken)) => self.tap.count_refused(),
        }
    }

    fn poll(&mut self, now: Nanos, output: &mut Vec<u8>) {
        self.tap.bus().run(now);
        output.extend(self.answers.drain(..).flat_map(str::bytes));
        if now < self.held_until {
            return;
        }
        let frames = std::iter::from_fn(|| self.tap.take());
        for (at, frame) in frames.filter(|(_, frame)| !frame.is_remote()) {
            let (id, data) = (hex::of_id(frame.id()), hex::of_bytes(frame.data()));
            let (seconds, micros) = (at / 1_000_000_000, at / 1000 % 1_000_000);
            output.extend(format!("< frame {id} {seconds}.{micros:06} {data} >").bytes());
        }
    }

    fn deadline(&self) -> Option<Nanos> {
        let answer = (!self.answers.is_empty()).then_some(0);
        let frame = self.tap.waiting().map(|at| at.max(self.held_until));
        [answer, frame, self.tap.bus().deadline()].into_iter().flatten().min()
    }

    fn is_closed(&self) -> bool {
        self.step == Step::Closed && self.answers.is_empty()
    }
}

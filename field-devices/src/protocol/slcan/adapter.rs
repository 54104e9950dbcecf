//! The simulated adapter.

use serial_engine::{LineError, LineSettings, Nanos};

use super::{BEL, Line, encode, parse};
use crate::Station;
use crate::protocol::can::{Bus, Id, Tap};
use crate::protocol::hex;

/// How many bytes of answers wait for an adapter's line.
const MAX_ANSWERS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mode {
    Closed,
    ListenOnly,
    Open,
}

/// An adapter on a simulated [`Bus`], which it leaves when it is dropped. It starts closed.
///
/// Once it [follows](Station::follow) a line, it sends no faster than that line.
#[derive(Debug)]
pub struct Adapter {
    tap: Tap,
    mode: Mode,
    line: Line,
    answers: Vec<u8>,
    settings: Option<LineSettings>,
    /// When the line has carried all that was given to it.
    free_at: Nanos,
}

impl Adapter {
    /// How many frames wait for a serial line. Later ones are dropped and counted.
    pub const LINE_QUEUE: usize = 128;

    /// An adapter on `bus`.
    pub fn new(bus: &Bus) -> Self {
        let (tap, line, answers) = (bus.tap(), Line::default(), Vec::new());
        Self { tap, mode: Mode::Closed, line, answers, settings: None, free_at: 0 }
    }

    /// The answer to `line`, unless it is refused.
    fn obey(&mut self, now: Nanos, line: &[u8]) -> Option<&'static [u8]> {
        let closed = self.mode == Mode::Closed;
        match line {
            [] => {}
            [b'S', b'0'..=b'8'] if closed => {}
            [b's', timing @ ..] if closed && timing.len() == 4 => _ = hex::number(timing)?,
            b"O" if self.mode != Mode::ListenOnly => self.join(now, Mode::Open),
            b"L" if self.mode != Mode::Open => self.join(now, Mode::ListenOnly),
            b"C" => {
                self.mode = Mode::Closed;
                self.tap.stop_listening();
            }
            b"V" => return Some(b"V0101\r"),
            b"N" => return Some(b"NSIM0\r"),
            // Bit 0: the receive queue was full. Bit 3: data overrun.
            b"F" if !closed => {
                return Some(if self.tap.take_overrun() { b"F09\r" } else { b"F00\r" });
            }
            _ if self.mode == Mode::Open => {
                let (frame, _) = parse(line).filter(|(_, rest)| rest.is_empty())?;
                self.tap.send(now, &frame);
                return Some(if matches!(frame.id(), Id::Standard(_)) { b"z\r" } else { b"Z\r" });
            }
            _ => return None,
        }
        Some(b"\r")
    }

    fn join(&mut self, now: Nanos, mode: Mode) {
        self.mode = mode;
        self.tap.listen(now, if self.settings.is_some() { Self::LINE_QUEUE } else { Bus::QUEUE });
    }
}

impl Station for Adapter {
    fn receive(&mut self, at: Nanos, character: Result<u8, LineError>) {
        match character {
            Err(_) => self.line.spoilt = true,
            Ok(b'\r') => {
                let answer = self.line.end().and_then(|line| self.obey(at, &line));
                let answer = answer.unwrap_or_else(|| {
                    self.tap.count_refused();
                    &[BEL]
                });
                match self.answers.len() + answer.len() <= MAX_ANSWERS {
                    true => self.answers.extend(answer),
                    false => self.tap.count_dropped(),
                }
                self.free_at = self.free_at.max(at);
            }
            Ok(byte) => self.line.push(byte),
        }
    }

    fn poll(&mut self, now: Nanos, output: &mut Vec<u8>) {
        self.tap.bus().run(now);
        if now < self.free_at {
            return;
        }
        let start = output.len();
        output.append(&mut self.answers);
        while let Some((_, frame)) = self.tap.take() {
            encode(&frame, output);
            if self.settings.is_some() {
                break;
            }
        }
        let sent = (output.len() - start) as u64;
        self.free_at = now.saturating_add(self.settings.map_or(0, |s| s.character_times(sent)));
    }

    fn deadline(&self) -> Option<Nanos> {
        let waiting = if self.answers.is_empty() { self.tap.waiting() } else { Some(0) };
        waiting.map(|at| at.max(self.free_at)).into_iter().chain(self.tap.bus().deadline()).min()
    }

    fn follow(&mut self, line: LineSettings) -> bool {
        self.settings = Some(line);
        true
    }
}

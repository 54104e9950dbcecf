//! What a UART reads from a line that runs at another baud rate or frame than its own.

use serial_engine::terminal::Character;
use serial_engine::{LineError, LineSettings, Nanos, Parity};

/// The levels that one character puts on a line. The line is high before and after it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Waveform {
    pub character: Character,
    pub line: LineSettings,
}

impl Waveform {
    /// Bit 0 is the start bit.
    fn bit(&self, index: u32) -> bool {
        let (frame, byte) = (self.line.frame, self.character.byte);
        let data_bits = u32::from(frame.data_bits());
        match index {
            0 => false,
            _ if index <= data_bits => byte >> (index - 1) & 1 == 1,
            _ if index == data_bits + 1 => parity_bit(frame.parity(), byte).unwrap_or(true),
            _ => true,
        }
    }

    fn bit_start(&self, index: u32) -> Nanos {
        self.character.start.saturating_add(self.line.bit_times(index.into()))
    }

    fn level(&self, at: Nanos) -> bool {
        let index = (0..self.line.frame.bits()).rfind(|&index| self.bit_start(index) <= at);
        index.is_none_or(|index| self.bit(index))
    }

    fn falling_edge(&self, from: Nanos) -> Option<Nanos> {
        (0..self.line.frame.bits())
            .filter(|&index| !self.bit(index) && (index == 0 || self.bit(index - 1)))
            .map(|index| self.bit_start(index))
            .find(|&edge| edge >= from)
    }
}

fn parity_bit(parity: Parity, byte: u8) -> Option<bool> {
    let odd = byte.count_ones() % 2 == 1;
    match parity {
        Parity::None => None,
        Parity::Even => Some(odd),
        Parity::Odd => Some(!odd),
    }
}

/// A receiver that waits for a falling edge, then samples the middle of each bit up to the first
/// stop bit.
#[derive(Debug)]
pub(super) struct Sampler {
    line: LineSettings,
    /// Edges before this time have been dealt with.
    hunting_from: Nanos,
    reading: Option<Reading>,
}

#[derive(Clone, Copy, Debug)]
struct Reading {
    start: Nanos,
    /// The levels so far, the start bit's in bit 0.
    levels: u16,
    count: u32,
}

impl Sampler {
    pub fn new(now: Nanos, line: LineSettings) -> Self {
        Self { line, hunting_from: now, reading: None }
    }

    /// The next character read by `until`, with the times of its edge and its last sample.
    /// `waveform` is all that has been on the line since the last call.
    pub fn poll(
        &mut self,
        until: Nanos,
        waveform: Option<Waveform>,
    ) -> Option<(Nanos, Nanos, Result<u8, LineError>)> {
        loop {
            let mut reading = match self.reading {
                Some(reading) => reading,
                None => {
                    let start =
                        waveform?.falling_edge(self.hunting_from).filter(|&edge| edge < until)?;
                    *self.reading.insert(Reading { start, levels: 0, count: 0 })
                }
            };
            let at = self.sample_time(reading.start, reading.count);
            // The level at `until` belongs to the next character, which is not known yet.
            if at >= until {
                return None;
            }
            let level = waveform.is_none_or(|waveform| waveform.level(at));
            let false_start = reading.count == 0 && level;
            let last = reading.count == self.stop_bit();
            reading.levels |= u16::from(level) << reading.count;
            reading.count += 1;
            self.reading = (!false_start && !last).then_some(reading);
            self.hunting_from = at + 1;
            if last {
                return Some((reading.start, at + 1, self.decode(reading.levels)));
            }
        }
    }

    /// When the character that is being read will be complete.
    pub fn deadline(&self) -> Option<Nanos> {
        self.reading
            .map(|reading| self.sample_time(reading.start, self.stop_bit()).saturating_add(1))
    }

    /// The earliest time at which a character can be complete, with `waveform` on the line.
    pub fn next_character(&self, waveform: Option<Waveform>) -> Option<Nanos> {
        self.deadline().or_else(|| {
            let start = waveform?.falling_edge(self.hunting_from)?;
            Some(self.sample_time(start, self.stop_bit()).saturating_add(1))
        })
    }

    /// Ignores the edges before `now`, which a waveform that takes another's place may have.
    pub fn skip_to(&mut self, now: Nanos) {
        self.hunting_from = self.hunting_from.max(now);
    }

    fn stop_bit(&self) -> u32 {
        self.line.frame.bits() - u32::from(self.line.frame.stop_bits())
    }

    fn sample_time(&self, start: Nanos, index: u32) -> Nanos {
        start.saturating_add(self.line.bit_times(2 * u64::from(index) + 1) / 2)
    }

    fn decode(&self, levels: u16) -> Result<u8, LineError> {
        let frame = self.line.frame;
        let level = |index: u32| levels >> index & 1 == 1;
        let byte = frame.mask((levels >> 1) as u8);
        if !level(self.stop_bit()) {
            Err(LineError::Framing)
        } else if parity_bit(frame.parity(), byte)
            .is_some_and(|bit| bit != level(self.stop_bit() - 1))
        {
            Err(LineError::Parity)
        } else {
            Ok(byte)
        }
    }
}

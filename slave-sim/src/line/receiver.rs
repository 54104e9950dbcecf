//! The receiving half of a UART on a line that several share.

use serial_engine::{LineError, LineSettings, Nanos};

use super::sampler::{Sampler, Waveform};

/// The caller ends a step at each [`deadline`](Self::deadline) and at the end of each character on
/// the line. So a step yields one character at most, at its end.
#[derive(Debug)]
pub(super) struct Receiver {
    line: LineSettings,
    sampler: Sampler,
}

impl Receiver {
    pub fn new(now: Nanos, line: LineSettings) -> Self {
        Self { line, sampler: Sampler::new(now, line) }
    }

    pub fn line(&self) -> LineSettings {
        self.line
    }

    fn agrees_with(&self, Waveform { line, .. }: &Waveform) -> bool {
        (line.baud, line.frame) == (self.line.baud, self.line.frame)
    }

    pub fn deadline(&self, heard: Option<Waveform>) -> Option<Nanos> {
        match heard {
            Some(waveform) if self.agrees_with(&waveform) => None,
            _ => self.sampler.next_character(heard),
        }
    }

    /// The character that is complete at `until`. It is unreadable if it began before
    /// `garbled_until`.
    pub fn step(
        &mut self,
        until: Nanos,
        heard: Option<Waveform>,
        garbled_until: Nanos,
    ) -> Option<Result<u8, LineError>> {
        let (start, character) = match heard.filter(|waveform| self.agrees_with(waveform)) {
            Some(Waveform { character, .. }) => {
                self.sampler = Sampler::new(until, self.line);
                (character.end <= until).then_some((character.start, Ok(character.byte)))?
            }
            None => {
                let read = self.sampler.poll(until, heard);
                self.sampler.skip_to(until);
                read.map(|(start, _, character)| (start, character))?
            }
        };
        Some(if start < garbled_until { Err(LineError::Framing) } else { character })
    }
}

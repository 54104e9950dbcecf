//! A queue of characters that leave at the line rate.

use std::collections::VecDeque;
use std::ops::Range;

use serial_engine::{LineError, LineSettings, Nanos};

/// The sending half of a peer's UART. Nothing leaves until it has been configured.
#[derive(Debug, Default)]
pub(crate) struct Pacer {
    line: Option<LineSettings>,
    /// The first of them is on the line.
    queue: VecDeque<Result<u8, LineError>>,
    /// Times count from the start of a run of back-to-back characters, so rounding cannot add up.
    run_start: Nanos,
    run_length: u64,
}

impl Pacer {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { queue: VecDeque::with_capacity(capacity), ..Self::default() }
    }

    /// If the settings change, the character on the line starts again.
    pub fn configure(&mut self, now: Nanos, line: LineSettings) {
        if self.line.replace(line) != Some(line) {
            (self.run_start, self.run_length) = (now, 0);
        }
    }

    /// The caller has polled up to `now`.
    pub fn extend(
        &mut self,
        now: Nanos,
        characters: impl IntoIterator<Item = Result<u8, LineError>>,
    ) {
        if self.queue.is_empty() {
            (self.run_start, self.run_length) = (now, 0);
        }
        self.queue.extend(characters);
    }

    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// The character on the line.
    pub fn front(&self) -> Option<Result<u8, LineError>> {
        self.queue.front().copied()
    }

    pub fn sending(&self) -> Option<Range<Nanos>> {
        let line = self.line.filter(|_| !self.queue.is_empty())?;
        let after = |count| self.run_start.saturating_add(line.character_times(count));
        Some(after(self.run_length)..after(self.run_length + 1))
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.sending().map(|character| character.end)
    }

    pub fn poll(&mut self, until: Nanos) -> Option<(Nanos, Result<u8, LineError>)> {
        let end = self.deadline().filter(|&end| end <= until)?;
        self.run_length += 1;
        Some((end, self.queue.pop_front()?))
    }
}

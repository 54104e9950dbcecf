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
    /// When the first of the queue is on the line. Kept, since it is asked for many times.
    slot: Range<Nanos>,
}

impl Pacer {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { queue: VecDeque::with_capacity(capacity), ..Self::default() }
    }

    /// If the settings change, the character on the line starts again.
    pub fn configure(&mut self, now: Nanos, line: LineSettings) {
        if self.line.replace(line) != Some(line) {
            self.start_run(now);
        }
    }

    /// The caller has polled up to `now`.
    pub fn extend(
        &mut self,
        now: Nanos,
        characters: impl IntoIterator<Item = Result<u8, LineError>>,
    ) {
        if self.queue.is_empty() {
            self.start_run(now);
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
        (self.line.is_some() && !self.queue.is_empty()).then(|| self.slot.clone())
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.sending().map(|character| character.end)
    }

    pub fn poll(&mut self, until: Nanos) -> Option<(Nanos, Result<u8, LineError>)> {
        let end = self.deadline().filter(|&end| end <= until)?;
        self.next_slot(end);
        Some((end, self.queue.pop_front()?))
    }

    fn start_run(&mut self, now: Nanos) {
        (self.run_start, self.run_length) = (now, 0);
        self.next_slot(now);
    }

    fn next_slot(&mut self, start: Nanos) {
        self.run_length += 1;
        let time = self.line.map_or(0, |line| line.character_times(self.run_length));
        self.slot = start..self.run_start.saturating_add(time);
    }
}

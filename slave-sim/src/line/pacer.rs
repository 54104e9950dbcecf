//! A queue of characters that leave at the line rate.

use std::collections::VecDeque;
use std::ops::Range;

use serial_engine::{LineError, LineSettings, Nanos, Run};

/// The sending half of a peer's UART. Nothing leaves until it has been configured.
#[derive(Debug, Default)]
pub(crate) struct Pacer {
    /// Ends with the character on the line. `None` until it is configured.
    run: Option<Run>,
    /// The first of them is on the line.
    queue: VecDeque<Result<u8, LineError>>,
    /// When the first of the queue is on the line. Kept, since it is asked for many times.
    slot: Range<Nanos>,
}

impl Pacer {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { queue: VecDeque::with_capacity(capacity), ..Self::default() }
    }

    /// If the settings change, the character on the line starts again.
    pub fn configure(&mut self, now: Nanos, line: LineSettings) {
        if self.run.is_none_or(|run| run.line() != line) {
            self.start_run(now, line);
        }
    }

    /// The caller has polled up to `now`.
    pub fn extend(
        &mut self,
        now: Nanos,
        characters: impl IntoIterator<Item = Result<u8, LineError>>,
    ) {
        if let Some(run) = self.run.filter(|_| self.queue.is_empty()) {
            self.start_run(now, run.line());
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
        (self.run.is_some() && !self.queue.is_empty()).then(|| self.slot.clone())
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.sending().map(|character| character.end)
    }

    pub fn poll(&mut self, until: Nanos) -> Option<(Nanos, Result<u8, LineError>)> {
        let end = self.deadline().filter(|&end| end <= until)?;
        self.next_slot(end);
        Some((end, self.queue.pop_front()?))
    }

    fn start_run(&mut self, now: Nanos, line: LineSettings) {
        self.run = Some(Run::new(line, now));
        self.next_slot(now);
    }

    fn next_slot(&mut self, start: Nanos) {
        self.slot = start..self.run.as_mut().map_or(start, |run| run.extend(1));
    }
}

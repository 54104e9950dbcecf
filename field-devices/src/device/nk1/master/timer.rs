//! A periodic timer.

use serial_engine::Nanos;

use crate::MILLISECOND;

#[derive(Debug)]
pub struct Period {
    length: Nanos,
    /// `None` if it is off.
    pub next: Option<Nanos>,
}

impl Period {
    /// First due one period after `now`; never, if `ms` is 0.
    pub fn new(now: Nanos, ms: u16) -> Self {
        let length = Nanos::from(ms) * MILLISECOND;
        Self { length, next: (ms != 0).then_some(now + length) }
    }

    /// Whether it has come round. Periods that were missed are skipped, not made up in a burst.
    pub fn elapsed(&mut self, now: Nanos) -> bool {
        let Some(due) = self.next.filter(|&due| due <= now) else { return false };
        self.next = Some(now + self.length - (now - due) % self.length);
        true
    }
}

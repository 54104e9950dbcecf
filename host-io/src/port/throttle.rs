//! Keeps clients from filling the log. No I/O.

use std::time::{Duration, Instant};

const BURST: u32 = 20;
const INTERVAL: Duration = Duration::from_secs(10);

/// Lets a burst of lines through, and then one in each interval.
#[derive(Debug, Default)]
pub(super) struct Throttle {
    /// When the lines so far will have been paid for, at one an interval.
    paid_at: Option<Instant>,
    left_out: u64,
}

impl Throttle {
    /// If a line may be logged now, how many were left out before it.
    pub fn admit(&mut self, now: Instant) -> Option<u64> {
        let paid_at = self.paid_at.map_or(now, |at| at.max(now)) + INTERVAL;
        if paid_at > now + INTERVAL * BURST {
            self.left_out += 1;
            return None;
        }
        self.paid_at = Some(paid_at);
        Some(std::mem::take(&mut self.left_out))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_cut_and_the_next_line_says_by_how_much() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        assert_eq!((0..1000).filter_map(|_| throttle.admit(start)).count(), 20);
        assert_eq!(throttle.admit(start + INTERVAL), Some(980));
        assert_eq!(throttle.admit(start + INTERVAL), None);
        let next_day = start + Duration::from_secs(86_400);
        assert_eq!((0..1000).filter_map(|_| throttle.admit(next_day)).count(), 20);
    }
}

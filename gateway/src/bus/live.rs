//! The bus as it is now, for any thread to read. Neither side takes a lock.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use arc_swap::ArcSwap;
use ecat_wire::al::{Status, StatusCode};

use super::driver::Driver;
use super::scan::Device;
use super::shared::BusShared;
use super::stats::{BusStats, Counter};

/// The upper bounds of a histogram's buckets, in microseconds. The usual cycles lie inside a
/// bucket, so that their jitter does not straddle two.
const BOUNDS: [u64; 18] = [
    25, 50, 80, 120, 200, 300, 450, 550, 700, 900, 1100, 1500, 2500, 5000, 10_000, 25_000, 50_000,
    100_000,
];

/// Watches a [`Bus`](crate::Bus) from any thread. It may outlive the bus.
#[derive(Debug, Clone)]
pub struct Monitor(pub(super) Arc<BusShared>);

impl Monitor {
    /// Every device that is on the wire or has gone missing from it, by position.
    pub fn devices(&self) -> Vec<DeviceState> {
        self.0.live.devices.load().to_vec()
    }

    /// The counters so far.
    pub fn stats(&self) -> BusStats {
        self.0.counters.snapshot()
    }

    /// A number that rises for as long as the bus thread works, even on a dead wire.
    pub fn turns(&self) -> u64 {
        self.0.live.turns.get()
    }

    /// The cycle time that is aimed at.
    pub fn cycle(&self) -> Duration {
        Duration::from_nanos(self.0.cycle_nanos.get())
    }

    /// The times from the start of one cycle to the start of the next.
    pub fn cycle_times(&self) -> Histogram {
        self.0.live.cycle_times.snapshot()
    }

    /// The times that process data frames took to come back.
    pub fn round_trips(&self) -> Histogram {
        self.0.live.round_trips.snapshot()
    }
}

/// One device, as last seen.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceState {
    /// What it is, where, and in which state.
    pub device: Device,
    /// Whether it answers.
    pub present: bool,
    /// Its AL status code, while it shows an error.
    pub error: Option<StatusCode>,
}

impl DeviceState {
    pub(super) fn new(device: Device) -> Self {
        Self { device, present: true, error: None }
    }

    pub(super) fn set_status(&mut self, status: Status, code: StatusCode) {
        self.device.state = status.state().unwrap_or(self.device.state);
        self.error = status.error().then_some(code);
    }
}

/// Whether a channel's terminal is in Op.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChannelState {
    /// Where its terminal was last seen. `None` until one has been found.
    pub position: Option<u16>,
    /// Why the channel stands still, in words. `None` while it is online.
    pub waiting: Option<String>,
}

impl ChannelState {
    /// Whether bytes can move.
    pub fn is_online(&self) -> bool {
        self.waiting.is_none()
    }
}

impl Default for ChannelState {
    fn default() -> Self {
        Self { position: None, waiting: Some("the bus is starting".into()) }
    }
}

/// How often each length of time was seen since the bus started.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Histogram {
    /// Each bucket's upper bound, rising, and the count of times above the bound before it and up
    /// to this one. The last bound is [`Duration::MAX`].
    pub buckets: Vec<(Duration, u64)>,
    /// All the times, added up.
    pub sum: Duration,
    /// The longest time.
    pub max: Duration,
}

impl Histogram {
    /// How many times were recorded.
    pub fn count(&self) -> u64 {
        self.buckets.iter().map(|(_, count)| count).sum()
    }
}

#[derive(Debug, Default)]
pub(super) struct Live {
    pub devices: ArcSwap<Vec<DeviceState>>,
    pub turns: Counter,
    pub cycle_times: Times,
    pub round_trips: Times,
}

/// The live side of a [`Histogram`].
#[derive(Debug, Default)]
pub(super) struct Times {
    counts: [Counter; BOUNDS.len() + 1],
    sum_nanos: Counter,
    max_nanos: Counter,
}

impl Times {
    pub fn record(&self, time: Duration) {
        let nanos = time.as_nanos() as u64;
        self.counts[BOUNDS.partition_point(|bound| bound * 1000 < nanos)].add(1);
        self.sum_nanos.set(self.sum_nanos.get().saturating_add(nanos));
        self.max_nanos.set(self.max_nanos.get().max(nanos));
    }

    fn snapshot(&self) -> Histogram {
        let bounds = BOUNDS.into_iter().map(Duration::from_micros).chain([Duration::MAX]);
        Histogram {
            buckets: bounds.zip(self.counts.iter().map(Counter::get)).collect(),
            sum: Duration::from_nanos(self.sum_nanos.get()),
            max: Duration::from_nanos(self.max_nanos.get()),
        }
    }
}

/// A channel's driver. Until its terminal is found, one that can take its settings stands in.
#[derive(Debug)]
pub(super) struct LateDriver {
    presumed: &'static dyn Driver,
    found: OnceLock<&'static dyn Driver>,
}

impl LateDriver {
    pub fn new(presumed: &'static dyn Driver) -> Self {
        Self { presumed, found: OnceLock::new() }
    }

    /// Only the first call counts: a channel never changes its model.
    pub fn settle(&self, driver: &'static dyn Driver) {
        let _ = self.found.set(driver);
    }
}

impl Deref for LateDriver {
    type Target = dyn Driver;

    fn deref(&self) -> &Self::Target {
        *self.found.get().unwrap_or(&self.presumed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_counts_in_the_first_bucket_that_holds_it() {
        let times = Times::default();
        for nanos in [0, 25_000, 25_001, 1_000_000_000] {
            times.record(Duration::from_nanos(nanos));
        }
        let mut histogram = times.snapshot();
        assert_eq!((histogram.count(), histogram.max), (4, Duration::from_secs(1)));
        assert_eq!(histogram.sum, Duration::from_nanos(1_000_050_001));
        histogram.buckets.retain(|(_, count)| *count > 0);
        let micros = Duration::from_micros;
        assert_eq!(histogram.buckets, [(micros(25), 2), (micros(50), 1), (Duration::MAX, 1)]);
    }
}

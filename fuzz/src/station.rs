//! A field device's end of a line, in virtual time.

use field_devices::Station;

/// A station, and all that it has sent.
pub struct Line<S> {
    pub station: S,
    pub now: u64,
    pub output: Vec<u8>,
}

impl<S: Station> Line<S> {
    pub fn new(station: S) -> Self {
        Self { station, now: 0, output: Vec::new() }
    }

    /// Gives it `bytes` back to back.
    pub fn send(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.now += 1000;
            self.station.receive(self.now, Ok(byte));
        }
    }

    /// Lets `time` pass, from deadline to deadline at first. A deadline that stays is a finding.
    pub fn wait(&mut self, time: u64) {
        let end = self.now + time;
        for _ in 0..16 {
            let Some(due) = self.station.deadline().filter(|&due| due < end) else { break };
            self.now = self.now.max(due);
            self.station.poll(self.now, &mut self.output);
        }
        self.now = end;
        let rests = (0..10_000).any(|_| {
            self.station.poll(end, &mut self.output);
            self.station.deadline().is_none_or(|due| due > end)
        });
        assert!(rests, "the deadline stays at {end}");
    }
}

//! A chip's oscillator, and the loop that steers it.
//!
//! The time is a function of the segment's time, so nothing ticks. The loop has a chip's limits
//! but not its algorithm, which is not published.

/// Times are kept in billionths of a nanosecond, so that rates are whole parts per billion.
const FINE: i128 = 1_000_000_000;
/// The clock counts in steps of this many nanoseconds.
const STEP: i128 = 10;
const MAX_DRIFT_PPB: i32 = 50_000;
const MAX_TRIM_PPB: i128 = 250_000;
/// How fast a difference is worked off.
const SLEW_PPB: i128 = 500_000;
/// The time constant with which the drift is learnt, in nanoseconds.
const LEARNING_TIME: i128 = 100_000_000;
/// About 18 minutes: as if the devices had been switched on one by one.
const MAX_START: u64 = 1 << 40;

#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    /// The segment's time at which `value` held and `slew` began.
    since: u64,
    value: i128,
    drift_ppb: i32,
    trim_ppb: i128,
    /// What is to be gained, or lost if negative, at [`SLEW_PPB`].
    slew: i128,
    /// Whether `slew` stems from a difference that the next one can be compared with.
    is_tracking: bool,
}

impl Clock {
    pub fn seeded(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let value = i128::from(random.u64(..MAX_START)) * FINE;
        Self { value, drift_ppb: random.i32(-MAX_DRIFT_PPB..=MAX_DRIFT_PPB), ..Self::default() }
    }

    /// The same oscillator, counting from 0 at `now`.
    pub fn restarted(&self, now: u64) -> Self {
        Self { since: now, drift_ppb: self.drift_ppb, ..Self::default() }
    }

    pub fn drift_ppb(&self) -> i32 {
        self.drift_ppb
    }

    /// The local time in nanoseconds. It does not wrap.
    pub fn at(&self, now: u64) -> i128 {
        self.fine_at(now) / (FINE * STEP) * STEP
    }

    /// The first time at which [`Self::at`] gives `local` or more, unless it is steered meanwhile.
    pub fn when(&self, local: i128) -> Option<u64> {
        let ahead = (local + STEP - 1) / STEP * STEP * FINE - self.value;
        let time_for = |fine: i128, rate: i128| (fine + rate - 1).div_euclid(rate);
        let slewing = time_for(ahead, self.rate() + self.slew.signum() * SLEW_PPB);
        let slewed = time_for(ahead - self.slew, self.rate());
        let elapsed = match self.slew {
            _ if ahead <= 0 => time_for(ahead, self.rate()),
            0.. => slewing.max(slewed),
            _ => slewing.min(slewed),
        };
        u64::try_from((i128::from(self.since) + elapsed).max(0)).ok()
    }

    /// Steers by the news that the clock is `ahead` nanoseconds fast at `now`. It never jumps.
    pub fn steer(&mut self, now: u64, ahead: i32) {
        let ahead = i128::from(ahead) * FINE;
        let elapsed = self.elapsed(now).max(0);
        self.hold(now);
        if self.is_tracking {
            // What the unfinished slew does not explain is drift. A long pause gives a better
            // measure of it and no overshoot, so the loop is stable at any rate of frames.
            let trim = self.trim_ppb - (ahead + self.slew) / (elapsed + LEARNING_TIME);
            self.trim_ppb = trim.clamp(-MAX_TRIM_PPB, MAX_TRIM_PPB);
        }
        self.slew = -ahead;
        self.is_tracking = true;
    }

    /// The next difference says nothing about drift, because the offset or the delay has changed.
    pub fn lose_track(&mut self, now: u64) {
        self.hold(now);
        self.slew = 0;
        self.is_tracking = false;
    }

    /// Forgets all that the loop has learnt.
    pub fn run_free(&mut self, now: u64) {
        self.lose_track(now);
        self.trim_ppb = 0;
    }

    fn hold(&mut self, now: u64) {
        (self.value, self.slew) = (self.fine_at(now), self.slew - self.slewed(now));
        self.since = now;
    }

    fn fine_at(&self, now: u64) -> i128 {
        self.value + self.elapsed(now) * self.rate() + self.slewed(now)
    }

    fn slewed(&self, now: u64) -> i128 {
        let most = self.elapsed(now).max(0) * SLEW_PPB;
        self.slew.clamp(-most, most)
    }

    fn rate(&self) -> i128 {
        FINE + i128::from(self.drift_ppb) + self.trim_ppb
    }

    /// Negative just after a frame, which reaches a device later than the segment's time says.
    fn elapsed(&self, now: u64) -> i128 {
        i128::from(now) - i128::from(self.since)
    }
}

#[test]
fn when_is_the_inverse_of_at() {
    let mut random = fastrand::Rng::with_seed(1);
    for seed in 0..2000 {
        let mut clock = Clock::seeded(seed);
        clock.steer(1_000_000, random.i32(-2000..2000));
        let local = clock.at(random.u64(900_000..9_000_000)) + random.i128(0..10);
        let time = clock.when(local).unwrap();
        assert!(clock.at(time - 1) < local && local <= clock.at(time), "{clock:?} {local}");
    }
}

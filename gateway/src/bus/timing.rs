//! The cycle time that the channels need.
//!
//! A chunk takes two cycles to cross, so a channel keeps up with its line only while two cycles
//! are shorter than a chunk's time on that line.

use std::time::Duration;

use serial_engine::{Family, LineSettings};

/// The terminals' shortest cycle.
pub const MIN_CYCLE: Duration = Duration::from_micros(100);
/// The longest cycle. It lets three frames in a row be lost within a watchdog time of 100 ms.
pub const MAX_CYCLE: Duration = Duration::from_millis(20);

/// An automatic cycle just after a silent port has begun to send, when an answer is likely.
pub(super) const HURRIED_CYCLE: Duration = Duration::from_micros(125);
/// The least and the most for an automatic cycle while all ports are silent. The most is under a
/// fifth of what a receive FIFO forgives.
const RESTING_CYCLE: (Duration, Duration) = (Duration::from_millis(4), Duration::from_millis(8));
/// Between those, the frames take one part in so many of the time, which bounds the host's work.
const RESTING_SHARE: u32 = 24;

/// What a channel asks of an automatic cycle, slowest first. The fastest wish wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Pace {
    Resting,
    Steady,
    /// Received bytes have piled up in the terminal.
    Behind,
    Hurried,
}

impl Pace {
    /// The time between cycles, when the ports need `period` and the frames take `wire_time`.
    pub fn pause(self, period: Duration, wire_time: Duration) -> Duration {
        match self {
            Self::Resting => {
                (wire_time * RESTING_SHARE).clamp(RESTING_CYCLE.0, RESTING_CYCLE.1).max(period)
            }
            Self::Steady => period,
            Self::Behind => wire_time.clamp(period / 2, period),
            Self::Hurried => {
                let behind = wire_time.clamp(period / 2, period);
                HURRIED_CYCLE.max(2 * wire_time).min(behind).max(MIN_CYCLE)
            }
        }
    }
}

/// The cycles that are picked from, slowest first.
const STEPS: [Duration; 4] =
    [Duration::from_millis(1), Duration::from_micros(500), Duration::from_micros(250), MIN_CYCLE];

/// Why a cycle time cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum CycleError {
    #[error("a cycle of {0:?} is out of range; use {MIN_CYCLE:?} to {MAX_CYCLE:?}")]
    OutOfRange(Duration),
    #[error(
        "a cycle of {cycle:?} is too slow for port {port:?}, which at {} baud {} needs {}us or \
         less; shorten the cycle, or leave it out to have it chosen",
        line.baud, line.frame, limit.as_micros()
    )]
    TooSlow { port: String, line: LineSettings, cycle: Duration, limit: Duration },
}

/// Picks the cycle for these named ports, or checks that `fixed` carries them all.
///
/// A picked cycle is at most 1 ms, and leaves a quarter of the cycles spare for catching up
/// after a stall.
pub(crate) fn choose_cycle<'a>(
    ports: impl IntoIterator<Item = (&'a str, &'static Family, LineSettings)>,
    fixed: Option<Duration>,
) -> Result<Duration, CycleError> {
    let mut ports: Vec<_> = ports.into_iter().collect();
    // An error then names the port that needs the most.
    ports.sort_by_key(|(_, family, line)| limit(family, line));
    ports.iter().try_fold(idle_cycle(fixed)?, |cycle, (name, family, line)| {
        Ok(cycle.min(port_cycle(name, family, line, fixed)?))
    })
}

/// The cycle of a bus whose ports ask for nothing shorter.
pub(super) fn idle_cycle(fixed: Option<Duration>) -> Result<Duration, CycleError> {
    match fixed {
        Some(cycle) if !(MIN_CYCLE..=MAX_CYCLE).contains(&cycle) => {
            Err(CycleError::OutOfRange(cycle))
        }
        _ => Ok(fixed.unwrap_or(STEPS[0])),
    }
}

/// The cycle that one port would have if it were alone.
pub(super) fn port_cycle(
    port: &str,
    family: &Family,
    line: &LineSettings,
    fixed: Option<Duration>,
) -> Result<Duration, CycleError> {
    let limit = limit(family, line);
    let picked = STEPS.into_iter().find(|&step| step <= limit * 3 / 4);
    let cycle = fixed.or(picked).unwrap_or(MIN_CYCLE);
    if cycle > limit {
        return Err(CycleError::TooSlow { port: port.into(), line: *line, cycle, limit });
    }
    Ok(cycle)
}

fn limit(family: &Family, line: &LineSettings) -> Duration {
    Duration::from_nanos(line.character_times(family.chunk_size() as u64) / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(lines: &[&str], fixed_us: Option<u64>) -> Result<u128, CycleError> {
        let ports = lines.iter().map(|&line| (line, &serial_engine::RS02, line.parse().unwrap()));
        choose_cycle(ports, fixed_us.map(Duration::from_micros)).map(|cycle| cycle.as_micros())
    }

    #[test]
    fn the_fastest_port_sets_the_cycle() {
        assert_eq!(choose(&[], None), Ok(1000));
        assert_eq!(choose(&["rs232 1200 8N1", "rs232 115200 8N1"], None), Ok(1000));
        assert_eq!(choose(&["rs232 1200 8N1", "rs232 230400 8E2"], None), Ok(500));
    }

    #[test]
    fn a_faster_pace_never_outruns_the_wire() {
        let pauses = |wire_us| {
            [Pace::Resting, Pace::Steady, Pace::Behind, Pace::Hurried].map(|pace| {
                pace.pause(Duration::from_millis(1), Duration::from_micros(wire_us)).as_micros()
            })
        };
        assert_eq!(pauses(20), [4000, 1000, 500, 125]);
        assert_eq!(pauses(200), [4800, 1000, 500, 400]);
        assert_eq!(pauses(700), [8000, 1000, 700, 700]);
    }

    #[test]
    fn a_fixed_cycle_is_kept_up_to_the_limit() {
        assert_eq!(choose(&["rs232 230400 8N1"], Some(694)), Ok(694));
        assert!(choose(&["rs232 230400 8N1"], Some(695)).is_err());
        assert_eq!(choose(&["rs232 9600 8N1"], Some(4000)), Ok(4000));
    }

    #[test]
    fn a_slow_cycle_is_refused_naming_the_neediest_port() {
        let error = choose(&["rs232 115200 8N1", "rs422 230400 8N1"], Some(2000)).unwrap_err();
        let message = error.to_string();
        assert!(
            message.contains("port \"rs422 230400 8N1\"") && message.contains("694us"),
            "{message}"
        );
    }

    #[test]
    fn a_cycle_outside_the_terminals_range_is_refused() {
        for micros in [0, 99, 20_001] {
            assert!(matches!(choose(&[], Some(micros)), Err(CycleError::OutOfRange(_))));
        }
    }
}

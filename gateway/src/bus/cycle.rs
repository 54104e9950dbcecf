//! The exchange of process data. Nothing here waits, logs or allocates once it is laid out.
//!
//! All of a cycle's frames are sent at once, and none is waited for. The handshake works on levels,
//! so an answer is good however late it is, provided that no newer one has been used.

use std::ops::Range;
use std::time::{Duration, Instant};

use ecat_wire::frame::Command;

use super::stats::BusCounters;
use super::terminal::Terminal;
use super::timing::{MAX_CYCLE, MIN_CYCLE};
use super::transport::{MAX_PAYLOAD, ProcessData, Transport};

/// How many cycles may be unanswered before the next ones are spaced out. More would only queue
/// in front of a slow segment, and delay every later answer.
const WINDOW: u64 = 4;

/// One terminal's inputs or outputs within a frame.
struct Part {
    terminal: usize,
    is_output: bool,
    bytes: Range<usize>,
}

/// The range of logical addresses that one frame carries. It ends at a terminal's border.
struct Slice {
    address: u32,
    length: usize,
    parts: Vec<Part>,
    working_counter: u16,
    /// The newest cycle whose frame has come back.
    answered: u64,
}

pub(super) struct Cycle<'a> {
    transport: &'a Transport,
    terminals: &'a [Terminal],
    slices: Vec<Slice>,
    /// The cycle when no channel needs a shorter one, and the cycle now.
    longest: Duration,
    period: Duration,
    origin: Instant,
    due: Instant,
    /// When a frame last left or came back.
    last_traffic: Instant,
    /// The newest cycle sent, and the newest of which any frame has come back.
    sent: u64,
    answered: u64,
}

impl<'a> Cycle<'a> {
    pub fn new(transport: &'a Transport, terminals: &'a [Terminal], longest: Duration) -> Self {
        let now = Instant::now();
        Self {
            transport,
            terminals,
            slices: lay_out(terminals),
            longest,
            period: longest,
            origin: now,
            due: now,
            last_traffic: now,
            sent: 0,
            answered: 0,
        }
    }

    /// How long one cycle's frames take on a 100 Mbit wire.
    pub fn wire_time(&self) -> Duration {
        // Preamble, headers, tag, checksum and the gap between frames.
        const OVERHEAD: usize = 72;
        let bytes: usize = self.slices.iter().map(|slice| slice.length + OVERHEAD).sum();
        Duration::from_nanos(80 * bytes as u64)
    }

    fn counters(&self) -> &'a BusCounters {
        &self.transport.shared.counters
    }

    /// Sends a cycle's frames if they are due, and asks to be woken for the next.
    pub fn tick(&mut self, now: Instant) {
        if now >= self.due {
            let missed = (now - self.due).as_nanos() / self.period.as_nanos();
            self.counters().missed_cycles.add(missed as usize);
            if now - self.last_traffic >= hold(self.sent - self.answered, self.period) {
                self.send();
                self.last_traffic = now;
            } else {
                self.counters().held_cycles.add(1);
            }
            let on_time = if missed == 0 { self.due } else { now };
            self.due = (on_time + self.period).max(now + MIN_CYCLE);
        }
        self.transport.wake_at(self.due);
    }

    fn send(&mut self) {
        self.sent += 1;
        self.period = self.longest;
        for slice in &self.slices {
            let mut data = [0; MAX_PAYLOAD];
            for part in slice.parts.iter().filter(|part| part.is_output) {
                for pump in self.terminals[part.terminal].pumps.borrow_mut().iter_mut() {
                    pump.write_outputs(&mut data[part.bytes.clone()]);
                    self.period = self.period.min(pump.setup.cycle);
                }
            }
            self.transport.send(Command::Lrw, slice.address, &data[..slice.length], self.sent);
        }
        self.counters().cycles.add(1);
        self.transport.shared.cycle_nanos.set(self.period.as_nanos() as u64);
    }

    /// Acts on a frame that came back. Returns false for one that is not ours, or not news.
    pub fn handle(&mut self, frame: &ProcessData<'_>) -> bool {
        let counters = self.counters();
        let Ok(at) = self.slices.binary_search_by_key(&frame.address, |slice| slice.address) else {
            return false;
        };
        let slice = &mut self.slices[at];
        if frame.data.len() != slice.length
            || !(slice.answered + 1..=self.sent).contains(&frame.tag)
        {
            return false;
        }
        counters.lost_frames.add((frame.tag - slice.answered - 1) as usize);
        counters.late_frames.add((frame.tag < self.sent).into());
        slice.answered = frame.tag;
        self.answered = self.answered.max(frame.tag);
        self.last_traffic = Instant::now();

        if frame.working_counter != slice.working_counter {
            // While the bus stops, terminals leave Op because they were told to.
            if !self.transport.shared.is_stopping() {
                counters.wrong_working_counters.add(1);
            }
            for part in &slice.parts {
                self.terminals[part.terminal].suspect.set(true);
            }
            return true;
        }
        let now = (self.last_traffic - self.origin).as_nanos() as u64;
        for part in slice.parts.iter().filter(|part| !part.is_output) {
            for pump in self.terminals[part.terminal].pumps.borrow_mut().iter_mut() {
                pump.handle_inputs(now, &frame.data[part.bytes.clone()]);
            }
        }
        true
    }
}

/// The silence needed before the next cycle is sent. It stays short enough to feed the watchdogs.
fn hold(unanswered: u64, period: Duration) -> Duration {
    match unanswered.checked_sub(WINDOW) {
        None => Duration::ZERO,
        Some(excess) => MAX_CYCLE.min(period * (2 << excess.min(8))),
    }
}

fn lay_out(terminals: &[Terminal]) -> Vec<Slice> {
    let mut mappings: Vec<_> = (0..)
        .zip(terminals)
        .flat_map(|(at, terminal)| [(at, terminal.inputs), (at, terminal.outputs)])
        .collect();
    mappings.sort_by_key(|(_, fmmu)| fmmu.logical_start);

    let mut slices: Vec<Slice> = Vec::new();
    for (terminal, fmmu) in mappings {
        let length = usize::from(fmmu.length);
        let continues = |slice: &Slice| {
            slice.address + slice.length as u32 == fmmu.logical_start
                && slice.length + length <= MAX_PAYLOAD
        };
        if !slices.last().is_some_and(continues) {
            slices.push(Slice {
                address: fmmu.logical_start,
                length: 0,
                parts: Vec::new(),
                working_counter: 0,
                answered: 0,
            });
        }
        let slice = slices.last_mut().expect("one was just pushed if none fitted");
        let bytes = slice.length..slice.length + length;
        slice.length = bytes.end;
        slice.parts.push(Part { terminal, is_output: fmmu.write, bytes });
        slice.working_counter += if fmmu.write { 2 } else { 1 };
    }
    slices
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_lost_cycles_cost_no_wait_and_a_silent_wire_is_still_fed() {
        let period = Duration::from_millis(1);
        let holds = [0, 3, 4, 5, 6, 7, 8, u64::MAX].map(|lost| hold(lost, period).as_millis());
        assert_eq!(holds, [0, 0, 2, 4, 8, 16, 20, 20]);
    }
}

//! Both ends, joined through lost, late and repeated frames, stalls and full FIFOs.

use std::collections::VecDeque;

use fastrand::Rng;
use serial_engine::terminal::WhenFull;
use serial_engine::{Levels, Nanos, RS02, Settings, Status, master};

use crate::bench::*;

/// One direction of a wire. It loses, delays and repeats, but keeps the order.
struct Wire<T> {
    queue: VecDeque<T>,
    /// The chance of each fault, in per cent.
    faults: u8,
}

impl<T: Clone> Wire<T> {
    fn carry(&mut self, random: &mut Rng, item: Option<T>) -> Vec<T> {
        let [lost, repeated, late] = [(); 3].map(|()| random.u8(..100) < self.faults);
        if let Some(item) = item.filter(|_| !lost) {
            self.queue.extend(std::iter::repeat_n(item, 1 + usize::from(repeated)));
        }
        let count = if late { 0 } else { random.usize(1..=3) };
        self.queue.drain(..count.min(self.queue.len())).collect()
    }
}

/// Holds for a while, now and then.
struct Stall {
    longest: u32,
    left: u32,
}

impl Stall {
    fn new(random: &mut Rng) -> Self {
        Self { longest: random.choice([0, 5, 300]).unwrap(), left: 0 }
    }

    fn holds(&mut self, random: &mut Rng) -> bool {
        self.left = match self.left {
            0 if random.u8(..100) == 0 => random.u32(..=self.longest),
            left => left.saturating_sub(1),
        };
        self.left > 0
    }
}

/// A master, a terminal and the faults between them.
struct Rig {
    random: Rng,
    master: master::Channel,
    terminal: Bench,
    out: Wire<[u8; 34]>,
    back: Wire<([u8; 34], Levels)>,
    master_stall: Stall,
    firmware_stall: Stall,
    /// As in a SyncManager, newer outputs replace those that firmware has not read.
    unread: Option<[u8; 34]>,
    published: ([u8; 34], Levels),
}

impl Rig {
    fn new(mut random: Rng, terminal: Bench) -> Self {
        let faults = random.choice([0, 5, 40]).unwrap();
        Self {
            master: master::Channel::new(&RS02, &terminal.stored),
            out: Wire { queue: VecDeque::new(), faults },
            back: Wire { queue: VecDeque::new(), faults },
            master_stall: Stall::new(&mut random),
            firmware_stall: Stall::new(&mut random),
            unread: None,
            published: (terminal.inputs(), terminal.channel.levels()),
            terminal,
            random,
        }
    }

    /// Runs one cycle, and returns the inputs that reach the master in it.
    fn cycle(&mut self) -> Vec<([u8; 34], Levels)> {
        assert!(self.terminal.now < 1000 * SECOND, "the handshake is stuck");
        let mut outputs = [0; 34];
        self.master.write_outputs(&mut outputs);
        let frame = (!self.master_stall.holds(&mut self.random)).then_some(outputs);
        let mut inputs = self.back.carry(&mut self.random, None);
        for outputs in self.out.carry(&mut self.random, frame) {
            self.unread = Some(outputs);
            inputs.extend(self.back.carry(&mut self.random, Some(self.published)));
        }
        if !self.firmware_stall.holds(&mut self.random) {
            if let Some(outputs) = self.unread.take() {
                let outcome = self.terminal.outputs(&outputs);
                assert_eq!((outcome.dropped, outcome.excess_length), (0, None));
            }
            self.published = (self.terminal.inputs(), self.terminal.channel.levels());
        }
        inputs
    }

    fn idle_cycle(&mut self) {
        self.terminal.wait(MS);
        for (inputs, levels) in self.cycle() {
            assert!(!self.master.handle_inputs(self.terminal.now, &inputs, levels, 0).out_of_step);
        }
    }

    fn finish_init(&mut self) {
        while !self.master.is_ready() {
            self.idle_cycle();
        }
    }
}

fn random_settings(random: &mut Rng) -> Settings {
    let mut settings =
        Settings { continuous: random.u8(..4) == 0, optimise: random.bool(), ..plain() };
    settings.line.baud = random.choice([9600, 57600, 230_400]).unwrap();
    settings
}

/// Moves random bytes both ways. Returns whether the send FIFO and the receive FIFO got full.
fn transfer(seed: u64) -> (bool, bool) {
    let mut random = Rng::with_seed(seed);
    let settings = random_settings(&mut random);
    let mut terminal = Bench::new(settings);
    // The master must not lean on a withheld acknowledgement.
    terminal.channel.set_when_full(random.choice([WhenFull::Withhold, WhenFull::Drop]).unwrap());
    let mut rig = Rig::new(random.fork(), terminal);
    rig.finish_init();

    let mut bytes = || -> Vec<u8> { (0..random.usize(..4000)).map(|_| random.u8(..)).collect() };
    let (to_send, arriving) = (bytes(), bytes());
    let (mut unsent, mut arriving) = (&to_send[..], arriving.into_iter().peekable());
    let mut reader_stall = Stall::new(&mut random);
    let (mut expected, mut received) = (Vec::new(), Vec::<u8>::new());
    let (mut send_full, mut met_full, mut reported) = (false, false, Status::empty());
    let mut next_arrival: Nanos = rig.terminal.now + MS;
    let mut published_overrun = false;

    while !unsent.is_empty()
        || !rig.master.is_drained()
        || arriving.peek().is_some()
        || received.len() < expected.len()
        || published_overrun != met_full
    {
        let end = rig.terminal.now + MS;
        while let Some(byte) = arriving.next_if(|_| next_arrival <= end) {
            rig.terminal.wait(next_arrival - rig.terminal.now);
            if rig.terminal.channel.levels().receive == 1024 {
                met_full = true;
            } else {
                expected.push(byte);
            }
            rig.terminal.channel.receive(next_arrival, Ok(byte));
            let pause = if random.u8(..50) == 0 { random.u64(..5) } else { 0 };
            next_arrival += settings.line.character_times(1 + pause);
        }
        rig.terminal.wait(end - rig.terminal.now);
        send_full |= rig.terminal.channel.levels().send > 1024 - 32;
        assert_eq!(rig.terminal.status() & 0x40 != 0, met_full, "seed {seed}");

        let room = if reader_stall.holds(&mut random) { random.usize(..4) } else { 32 };
        for (inputs, levels) in rig.cycle() {
            let events = rig.master.handle_inputs(end, &inputs, levels, room);
            assert!(!events.out_of_step && events.received.len() <= room, "seed {seed}");
            received.extend(events.received);
            reported |= events.errors;
            published_overrun |= inputs[0] & 0x40 != 0;
            if events.burst_sent || rig.master.is_drained() {
                assert_eq!(rig.terminal.line.len(), to_send.len() - unsent.len(), "seed {seed}");
            }
            let offer = random.usize(1..100).min(unsent.len());
            unsent = &unsent[rig.master.send(&unsent[..offer])..];
            let stuck = unsent.is_empty() || levels.send == 1024;
            if levels.send > 0 && (stuck || random.u8(..100) == 0) {
                rig.master.start_burst();
            }
        }
    }

    assert_eq!(rig.terminal.sent(), to_send, "seed {seed}");
    assert_eq!(received, expected, "seed {seed}");
    let overrun = if met_full { Status::OVERRUN_ERROR } else { Status::empty() };
    assert_eq!(reported, overrun, "seed {seed}");
    (send_full, met_full)
}

#[test]
fn bytes_arrive_exact_but_for_those_that_met_a_full_fifo() {
    let runs: Vec<_> = (0..300).map(transfer).collect();
    for kind in [(false, false), (false, true), (true, false), (true, true)] {
        let count = runs.iter().filter(|&&run| run == kind).count();
        assert!(count >= 5, "only {count} runs had (send, receive) FIFO full = {kind:?}");
    }
}

/// Checks that the init that has just finished applied the stored settings, and that no other
/// follows it.
fn assert_initialised(rig: &mut Rig, seed: u64) {
    let (resets, sent) = (rig.terminal.channel.resets(), rig.terminal.line.len());
    assert_eq!(rig.terminal.channel.settings(), &rig.terminal.stored, "seed {seed}");
    assert_eq!(rig.master.send(b"fresh"), 5, "seed {seed}");
    rig.master.start_burst();
    while !rig.master.is_drained() {
        rig.idle_cycle();
    }
    assert_eq!(rig.terminal.sent()[sent..], *b"fresh", "seed {seed}");
    assert_eq!(rig.terminal.channel.resets(), resets, "seed {seed}");
}

#[test]
fn a_master_starts_cleanly_on_whatever_an_earlier_one_left() {
    for seed in 0..2000 {
        let mut random = Rng::with_seed(seed);
        let mut terminal = Bench::new(Settings { continuous: random.bool(), ..plain() });
        for _ in 0..random.u8(..5) {
            terminal.arrive(&pattern(random.usize(..40)));
            terminal.write(random.u8(..16), &pattern(random.usize(..=32)));
        }
        terminal.stored = Settings { termination: true, ..random_settings(&mut random) };
        let mut rig = Rig::new(random, terminal);
        rig.finish_init();
        assert_eq!(rig.terminal.inputs(), [0; 34], "seed {seed}");
        assert_initialised(&mut rig, seed);
    }
}

#[test]
fn an_init_may_interrupt_a_chunk_a_burst_or_another_init() {
    for seed in 0..2000 {
        let mut random = Rng::with_seed(seed);
        let mut rig = Rig::new(random.fork(), Bench::new(continuous()));
        for _ in 0..random.u8(..60) {
            rig.master.send(b"x");
            rig.master.start_burst();
            rig.idle_cycle();
        }
        rig.terminal.stored = Settings { termination: true, ..random_settings(&mut random) };
        rig.master.init(&rig.terminal.stored);
        rig.finish_init();
        assert_initialised(&mut rig, seed);
    }
}

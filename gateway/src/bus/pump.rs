//! The cycle's end of a channel: moves bytes between the pipe and the handshake.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use atomic_waker::AtomicWaker;
use host_io::SyncEnd;
use serial_engine::master::{self, Events};
use serial_engine::{Nanos, Status};
use tokio::sync::oneshot;

use super::channel::{Channel, ChannelHandle};
use super::driver::Driver;
use super::error::Error;
use super::live::LateDriver;
use super::request::ChannelRequest;
use super::shared::{Change, ChannelShared, Setup};
use super::stats::{ChannelCounters, Counter};
use super::trace::Tracer;

/// Small, so that a writer soon feels the speed of the line.
const SEND_QUEUE: usize = 4 * 1024;
/// Nearly three seconds at 230400 baud.
const RECEIVE_QUEUE: usize = 64 * 1024;
const CHANGE_QUEUE: usize = 8;

/// How far a change of settings has come.
enum Stage {
    Running,
    /// Earlier bytes are leaving. The terminal's task takes it from here.
    Draining(Change),
    Storing,
    Initialising(oneshot::Sender<Result<(), Error>>),
}

pub(super) struct Pump {
    pub shared: Arc<ChannelShared>,
    /// What the terminal holds in its object dictionary.
    pub setup: Setup,
    handshake: master::Channel,
    pipe: SyncEnd,
    tracer: Option<Tracer>,
    changes: Receiver<Change>,
    stage: Stage,
    /// How many bytes have been taken from the pipe, and how many of them wait for a burst.
    taken: u64,
    held: usize,
    /// Received bytes in the terminal that we have not accepted.
    unread: usize,
}

impl Pump {
    pub fn new(
        request: &ChannelRequest,
        driver: &'static dyn Driver,
        fixed_cycle: Option<Duration>,
    ) -> Result<(Self, Channel), Error> {
        let (tracer, trace) = request.trace.then(Tracer::new).unzip();
        let (change_sender, changes) = sync_channel(CHANGE_QUEUE);
        let shared = Arc::new(ChannelShared {
            name: request.name.clone(),
            state: Default::default(),
            n: usize::from(request.channel) - 1,
            driver: LateDriver::new(driver),
            fixed_cycle,
            counters: ChannelCounters::default(),
            status: AtomicU8::new(0),
            written: AtomicU64::new(0),
            flush_to: AtomicU64::new(0),
            drained: Counter::default(),
            flusher: AtomicWaker::new(),
            closed: AtomicBool::new(false),
            changes: change_sender,
            settings: Mutex::new(request.settings),
            trace: trace.map(Mutex::new),
        });
        let (pipe, user_end) = host_io::pipe(SEND_QUEUE, RECEIVE_QUEUE);
        let channel = Channel { pipe: user_end, handle: ChannelHandle(Arc::clone(&shared)) };
        let pump = Self {
            setup: shared.setup(request.settings)?,
            shared,
            handshake: master::Channel::new(driver.family(), &request.settings),
            pipe,
            tracer,
            changes,
            stage: Stage::Running,
            taken: 0,
            held: 0,
            unread: 0,
        };
        Ok((pump, channel))
    }

    /// The terminal has been found for the first time, and `shared.driver` is now its driver.
    /// Nothing has been exchanged with it yet.
    pub fn found(&mut self, setup: Setup) {
        self.handshake = master::Channel::new(self.shared.driver.family(), &setup.settings);
        self.setup = setup;
    }

    /// The terminal is absent, has stopped answering, or has left Op. If it still answers, this
    /// comes before it is asked for Op again. It may come several times for one outage.
    pub fn outage(&mut self) {}

    /// Called once a cycle in place of the exchange, while the terminal is absent or not mapped.
    pub fn idle(&mut self) {}

    /// The terminal is in Op, for the first time or after an [`outage`](Self::outage).
    pub fn resume(&mut self) {}

    /// The terminal has lost power or been in Init, so its FIFOs and toggles are gone. This comes
    /// before it gets any outputs, and `setup.downloads` are then written to it again.
    pub fn reset(&mut self) {
        self.shared.counters.resets.add(self.handshake.is_ready().into());
        self.handshake = master::Channel::new(self.shared.driver.family(), &self.setup.settings);
        self.held = 0;
    }

    pub fn is_ready(&self) -> bool {
        self.handshake.is_ready()
    }

    /// Takes up new work, and writes this channel's part of the terminal's `outputs`.
    pub fn write_outputs(&mut self, outputs: &mut [u8]) {
        // Counted before the look for a change, so that no byte written after one gets past it.
        let available = self.pipe.available() as u64;
        if matches!(self.stage, Stage::Running)
            && let Ok(change) = self.changes.try_recv()
        {
            self.stage = Stage::Draining(change);
        }
        match &self.stage {
            Stage::Running => self.feed(self.taken + available, self.pipe.is_closed()),
            Stage::Draining(change) => self.feed(change.after.max(self.taken), true),
            Stage::Storing | Stage::Initialising(_) => {}
        }

        let outputs = &mut outputs[self.shared.driver.family().channel_range(self.shared.n)];
        self.handshake.write_outputs(outputs);
        if self.tracer.as_mut().is_some_and(|tracer| !tracer.sent(outputs)) {
            self.shared.counters.dropped_trace_steps.add(1);
        }
    }

    /// Offers the stream up to `end`. With `flush`, no more is coming for now.
    fn feed(&mut self, end: u64, flush: bool) {
        let flush_to = if flush { end } else { self.shared.flush_to.load(Ordering::Acquire) };
        let flushed = flush_to > self.taken - self.held as u64 && self.taken >= flush_to;
        let full = self.held >= self.shared.driver.family().send_fifo();
        if self.held > 0 && (flushed || full) {
            if self.handshake.start_burst() {
                self.held = 0;
            }
            return;
        }

        let mut chunk = [0; u8::MAX as usize];
        let wanted = end.saturating_sub(self.taken).min(self.handshake.send_room() as u64);
        let count = self.pipe.read(&mut chunk[..wanted as usize]);
        self.taken += self.handshake.send(&chunk[..count]) as u64;
        if self.handshake.settings().continuous {
            self.held += count;
        }
    }

    /// Acts on the terminal's `inputs`.
    pub fn handle_inputs(&mut self, now: Nanos, inputs: &[u8]) {
        let (family, n) = (self.shared.driver.family(), self.shared.n);
        let levels = family.levels(inputs, n).unwrap_or_default();
        let inputs = &inputs[family.channel_range(n)];
        if self.tracer.as_mut().is_some_and(|tracer| !tracer.received(inputs)) {
            self.shared.counters.dropped_trace_steps.add(1);
        }

        let room = self.pipe.room();
        let events = self.handshake.handle_inputs(now, inputs, levels, room);
        self.count(&events);
        self.shared.counters.send_fifo.set(levels.send.into());
        self.shared.counters.receive_fifo.set(levels.receive.into());
        self.shared.status.store(self.handshake.status().bits(), Ordering::Release);
        self.pipe.write(events.received);

        let offered = usize::from(inputs[1]);
        self.unread = usize::from(levels.receive) + if offered > room { offered } else { 0 };
        if events.out_of_step {
            self.held = 0;
        }
        if self.handshake.is_drained() && self.shared.drained.get() < self.taken {
            self.shared.drained.set(self.taken);
            self.shared.flusher.wake();
        }
        if matches!(self.stage, Stage::Initialising(_)) && self.handshake.is_ready() {
            self.finish_change();
        }
    }

    fn count(&self, events: &Events<'_>) {
        let counters = &self.shared.counters;
        counters.sent_bytes.add(events.accepted);
        counters.received_bytes.add(events.received.len());
        for (counter, happened) in [
            (&counters.parity_errors, events.errors.contains(Status::PARITY_ERROR)),
            (&counters.framing_errors, events.errors.contains(Status::FRAMING_ERROR)),
            (&counters.overruns, events.errors.contains(Status::OVERRUN_ERROR)),
            (&counters.buffer_full_spells, events.buffer_full),
            (&counters.inits, events.initialised),
            (&counters.resets, events.out_of_step),
            (&counters.bad_lengths, events.excess_length.is_some()),
        ] {
            counter.add(happened.into());
        }
    }

    /// Takes a change whose earlier bytes have all left. Answer with [`Pump::stored`].
    pub fn take_change(&mut self) -> Option<Change> {
        let drained = self.shared.drained.get();
        match std::mem::replace(&mut self.stage, Stage::Storing) {
            Stage::Draining(change) if drained >= change.after.max(self.taken) => Some(change),
            stage => {
                self.stage = stage;
                None
            }
        }
    }

    /// Begins the init, if the terminal took the new settings.
    pub fn stored(&mut self, change: Change, outcome: Result<(), Error>) {
        if outcome.is_err() {
            // Any of the entries may have changed, so the next change writes them all.
            self.setup.downloads.clear();
            self.stage = Stage::Running;
            let _ = change.done.send(outcome);
            return;
        }
        self.shared.counters.discarded_bytes.add(self.unread);
        self.handshake.init(&change.setup.settings);
        self.setup = change.setup;
        self.stage = Stage::Initialising(change.done);
    }

    fn finish_change(&mut self) {
        // If a handle is reading the settings, the next cycle tries again.
        let Ok(mut settings) = self.shared.settings.try_lock() else {
            return;
        };
        *settings = self.setup.settings;
        drop(settings);
        if let Stage::Initialising(done) = std::mem::replace(&mut self.stage, Stage::Running) {
            let _ = done.send(Ok(()));
        }
    }
}

impl Drop for Pump {
    fn drop(&mut self) {
        self.shared.closed.store(true, Ordering::Release);
        self.shared.flusher.wake();
    }
}

//! The terminal's end of a channel.

mod fifo;
mod flow;
mod transmitter;

use core::ops::Range;

use crate::image::{self, MAX_CHUNK, View};
use crate::{Control, Family, Levels, LineError, Nanos, Settings, Status};
use fifo::Fifo;
pub use flow::Flow;
use flow::{GO_BELOW, STOP_MARGIN, XOFF, XON};
pub use transmitter::Character;
use transmitter::Transmitter;

/// The silence after which rate optimisation offers less than a whole chunk.
const IDLE_BITS: u64 = 16;

/// What a terminal does with a chunk that does not fit its send FIFO. The manual does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhenFull {
    /// Withholds Transmit accepted until the whole chunk fits.
    #[default]
    Withhold,
    /// Acknowledges the chunk, and drops the bytes that do not fit.
    Drop,
}

/// What one image of the outputs caused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// An init began, so the stored settings are now in force.
    pub initialised: bool,
    /// A master's mistake: a chunk was taken that had this Send Length, above the chunk size.
    pub excess_length: Option<u8>,
    /// The bytes lost to [`WhenFull::Drop`].
    pub dropped: usize,
}

/// What became of a character from the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reception {
    /// It is on its way to the master.
    Stored,
    /// It met a full FIFO. It is lost, and Overrun is latched.
    Overrun,
    /// It was unreadable. Its error bit is latched.
    Error,
    /// It came during an init, and is dropped without a flag.
    Ignored,
    /// It was an XON or XOFF that the channel obeys.
    FlowControl,
}

/// One channel of a terminal: its FIFOs, its UART and its end of the handshake.
///
/// The line is computed from timestamps, so results do not depend on how often it is polled, as
/// long as calls keep to the order of their times. To bring a channel to `now`:
///
/// 1. call [`poll_transmit`](Self::poll_transmit) until it returns `None`, and
///    [`receive`](Self::receive) for each character that has arrived;
/// 2. call [`handle_timeout`](Self::handle_timeout);
/// 3. call [`handle_outputs`](Self::handle_outputs) if the master has written outputs in Op, or
///    [`freeze`](Self::freeze) if the terminal has left Op;
/// 4. publish [`write_inputs`](Self::write_inputs) and [`levels`](Self::levels).
#[derive(Clone, Debug)]
pub struct Channel {
    family: &'static Family,
    settings: Settings,
    when_full: WhenFull,
    offer_size: usize,
    flow: Flow,
    cts: bool,
    /// The far end has sent XOFF.
    stopped: bool,
    /// The far end should stop.
    congested: bool,
    resets: u64,
    /// The master's last control byte. During an init, only Init request.
    control: Control,
    /// The toggles and latched errors. The other bits follow from the state.
    latched: Status,
    frozen: bool,
    transmitter: Transmitter,
    received: Fifo,
    offered: [u8; MAX_CHUNK],
    offered_len: usize,
    /// [`IDLE_BITS`] at the baud rate in force.
    idle_time: Nanos,
    /// When the line will have been silent for [`IDLE_BITS`]. `None` once it has.
    idle_at: Option<Nanos>,
}

impl Channel {
    /// A channel after power-on: it runs with the `stored` settings, and its handshake is frozen
    /// until the first outputs.
    pub fn new(family: &'static Family, stored: &Settings) -> Self {
        Self {
            family,
            settings: *stored,
            when_full: WhenFull::default(),
            offer_size: family.chunk_size(),
            flow: Flow::default(),
            cts: true,
            stopped: false,
            congested: false,
            resets: 0,
            control: Control::empty(),
            latched: Status::empty(),
            frozen: true,
            transmitter: Transmitter::new(stored.line),
            received: Fifo::new(),
            offered: [0; _],
            offered_len: 0,
            idle_time: stored.line.bit_times(IDLE_BITS),
            idle_at: None,
        }
    }

    /// Returns to the state after power-on. A character that is being sent is cut off.
    pub fn reset(&mut self, stored: &Settings) {
        *self = Self {
            when_full: self.when_full,
            offer_size: self.offer_size,
            resets: self.resets + 1,
            ..Self::new(self.family, stored)
        };
    }

    /// Chooses what happens to a chunk that does not fit the send FIFO.
    pub fn set_when_full(&mut self, when_full: WhenFull) {
        self.when_full = when_full;
    }

    /// Offers at most `size` bytes at a time, for inputs that are shorter than the family's.
    /// Returns whether that is a change.
    pub fn set_offer_size(&mut self, size: usize) -> bool {
        let size = size.clamp(1, self.family.chunk_size());
        core::mem::replace(&mut self.offer_size, size) != size
    }

    /// Turns flow control on. Call it straight after each init or reset, which turn it off.
    pub fn set_flow(&mut self, flow: Flow) {
        self.flow = flow;
    }

    /// The flow control in force.
    pub fn flow(&self) -> Flow {
        self.flow
    }

    /// Whether RTS is on. Without [`Flow::rts_cts`] it always is.
    pub fn rts(&self) -> bool {
        !(self.flow.rts_cts && self.congested)
    }

    /// Whether the channel takes CTS to be on, as it does after each init or reset.
    pub fn cts(&self) -> bool {
        self.cts
    }

    /// CTS changes at `now`.
    pub fn set_cts(&mut self, now: Nanos, on: bool) {
        self.cts = on;
        self.hold_or_go(now);
    }

    /// Acts on this channel's part of the outputs, and ends a [`freeze`](Self::freeze). `stored`
    /// is object 0x80n0, which takes effect when Init request rises.
    ///
    /// A chunk that was withheld is tried again at each call.
    ///
    /// # Panics
    ///
    /// If `outputs` is shorter than [`Family::channel_len`].
    pub fn handle_outputs(&mut self, now: Nanos, outputs: &[u8], stored: &Settings) -> Outcome {
        let outputs = View::new(outputs, self.family.chunk_size());
        let control = Control::from_bits_truncate(outputs.flags);
        let mut outcome = Outcome::default();
        if control.contains(Control::INIT_REQUEST) {
            if !self.in_init() {
                self.reset(stored);
                self.control = Control::INIT_REQUEST;
                outcome.initialised = true;
            }
            return outcome;
        }

        self.handle_timeout(now);
        let rising = control - self.control;
        self.control = control;
        self.frozen = false;
        if image::transmit_pending(control, self.latched) {
            self.take_chunk(&outputs, &mut outcome);
        }
        if !self.settings.continuous || rising.contains(Control::SEND_CONTINUOUS) {
            self.transmitter.release(now);
        }
        self.offer_chunk();
        self.regulate(now);
        outcome
    }

    /// Stops the handshake until the next outputs, as when the terminal leaves Op. The toggles
    /// keep their state, and the port goes on sending and receiving.
    pub fn freeze(&mut self) {
        self.frozen = true;
    }

    /// Writes this channel's part of the inputs.
    ///
    /// # Panics
    ///
    /// If `inputs` is shorter than [`Family::channel_len`].
    pub fn write_inputs(&self, inputs: &mut [u8]) {
        let offered = &self.offered[..self.offered_len];
        image::write(inputs, self.family.chunk_size(), self.status().bits(), offered);
    }

    /// Takes a character whose last stop bit ended at `at`.
    #[inline]
    pub fn receive(&mut self, at: Nanos, character: Result<u8, LineError>) -> Reception {
        if self.in_init() {
            return Reception::Ignored;
        }
        self.line_busy(at, at);
        let (flag, reception) = match character.map(|byte| self.settings.line.frame.mask(byte)) {
            Err(LineError::Parity) => (Status::PARITY_ERROR, Reception::Error),
            Err(LineError::Framing) => (Status::FRAMING_ERROR, Reception::Error),
            Ok(byte @ (XON | XOFF)) if self.flow.obeys_xoff => {
                self.stopped = byte == XOFF;
                self.hold_or_go(at);
                return Reception::FlowControl;
            }
            Ok(_) if self.receive_fifo_full() => (Status::OVERRUN_ERROR, Reception::Overrun),
            Ok(byte) => {
                self.received.push(&[byte], 0xFF);
                self.offer_chunk();
                self.regulate(at);
                return Reception::Stored;
            }
        };
        self.latched |= flag;
        reception
    }

    /// Takes readable characters that have filled `time` back to back. It does what
    /// [`line_busy`](Self::line_busy) and [`receive`](Self::receive) do for each, on a channel
    /// without [flow control](Flow::is_on).
    pub fn receive_run(&mut self, time: Range<Nanos>, bytes: &[u8]) {
        self.line_busy(time.start, time.end);
        if self.in_init() || bytes.is_empty() {
            return;
        }
        // Only one offer can fall into the run, since the next waits for the master.
        let enough = if self.settings.optimise { self.offer_size } else { 1 };
        let missing = enough.saturating_sub(self.received.len()).clamp(1, bytes.len());
        let (before, after) = bytes.split_at(missing);
        if self.store(before) {
            self.offer_chunk();
        }
        self.store(after);
    }

    /// Notes that a character is arriving from `start` to `end`, so the line is not idle. Without
    /// this, the silence that rate optimisation waits for runs on until the character has ended.
    #[inline]
    pub fn line_busy(&mut self, start: Nanos, end: Nanos) {
        self.handle_timeout(start);
        let idle_at = end.saturating_add(self.idle_time);
        self.idle_at = self.idle_at.max(Some(idle_at));
    }

    /// The next character that has left the port by `until`, with the end of its last stop bit.
    #[inline]
    pub fn poll_transmit(&mut self, until: Nanos) -> Option<(Nanos, u8)> {
        self.transmitter.poll(until).map(|sent| (sent.end, sent.byte))
    }

    /// As [`poll_transmit`](Self::poll_transmit), for as many back-to-back characters as fit
    /// `buffer`. Returns the time that they filled, and their number.
    pub fn poll_run(&mut self, until: Nanos, buffer: &mut [u8]) -> Option<(Range<Nanos>, usize)> {
        self.transmitter.poll_run(until, buffer)
    }

    /// The character that [`poll_transmit`](Self::poll_transmit) will return next.
    pub fn sending(&self) -> Option<Character> {
        self.transmitter.sending()
    }

    /// Whether characters are arriving: the line has not fallen idle by `now`.
    pub fn is_receiving(&self, now: Nanos) -> bool {
        self.idle_at.is_some_and(|idle_at| idle_at > now)
    }

    /// Offers the bytes that wait, if the line has fallen idle by `now`.
    #[inline]
    pub fn handle_timeout(&mut self, now: Nanos) {
        if self.idle_at.take_if(|idle_at| *idle_at <= now).is_some() {
            self.offer_chunk();
        }
    }

    /// When the channel next changes by itself: a character ends, or the line falls idle.
    #[inline]
    pub fn deadline(&self) -> Option<Nanos> {
        let offer = self.idle_at.filter(|_| self.may_offer());
        offer.into_iter().chain(self.sending().map(|character| character.end)).min()
    }

    /// The status byte.
    #[inline]
    pub fn status(&self) -> Status {
        let burst_sent = self.settings.continuous
            && self.control.contains(Control::SEND_CONTINUOUS)
            && self.transmitter.is_done();
        let mut status = self.latched;
        status.set(Status::INIT_ACCEPTED, self.in_init() || burst_sent);
        let full_at = self.flow.buffer_full_at.map_or(self.family.receive_fifo(), usize::from);
        status.set(Status::BUFFER_FULL, !self.in_init() && self.received.len() >= full_at);
        status
    }

    /// The fill levels of the FIFOs.
    pub fn levels(&self) -> Levels {
        Levels { send: self.transmitter.level() as u16, receive: self.received.len() as u16 }
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// How many inits and resets there have been. Each one has applied the stored settings.
    pub fn resets(&self) -> u64 {
        self.resets
    }

    fn in_init(&self) -> bool {
        self.control.contains(Control::INIT_REQUEST)
    }

    fn receive_fifo_full(&self) -> bool {
        self.received.len() >= self.family.receive_fifo()
    }

    /// Returns whether all of `bytes` fitted.
    fn store(&mut self, bytes: &[u8]) -> bool {
        let room = self.family.receive_fifo() - self.received.len();
        self.received.push(&bytes[..room.min(bytes.len())], self.settings.line.frame.mask(0xFF));
        if bytes.len() > room {
            self.latched |= Status::OVERRUN_ERROR;
        }
        bytes.len() <= room
    }

    fn hold_or_go(&mut self, now: Nanos) {
        self.transmitter.hold(now, self.stopped || self.flow.rts_cts && !self.cts);
    }

    /// Tells the far end to stop or to go on, as the receive FIFO demands.
    fn regulate(&mut self, now: Nanos) {
        let limit =
            if self.congested { GO_BELOW } else { self.family.receive_fifo() - STOP_MARGIN };
        let congested = self.received.len() >= limit;
        if core::mem::replace(&mut self.congested, congested) != congested && self.flow.sends_xoff {
            self.transmitter.send_urgent(now, if congested { XOFF } else { XON });
        }
    }

    fn take_chunk(&mut self, outputs: &View<'_>, outcome: &mut Outcome) {
        let room = self.family.send_fifo() - self.transmitter.level();
        let (fitting, excess) = outputs.data.split_at(room.min(outputs.data.len()));
        if excess.is_empty() || self.when_full == WhenFull::Drop {
            self.transmitter.queue(fitting);
            self.latched.toggle(Status::TRANSMIT_ACCEPTED);
            outcome.excess_length = outputs.excess_length;
            outcome.dropped = excess.len();
        }
    }

    fn may_offer(&self) -> bool {
        !self.frozen
            && !self.received.is_empty()
            && !image::receive_pending(self.control, self.latched)
    }

    fn offer_chunk(&mut self) {
        let chunk_size = self.offer_size;
        let gathering =
            self.settings.optimise && self.idle_at.is_some() && self.received.len() < chunk_size;
        if self.may_offer() && !gathering {
            self.offered_len = self.received.pop_into(&mut self.offered[..chunk_size]);
            self.latched.toggle(Status::RECEIVE_REQUEST);
        }
    }
}

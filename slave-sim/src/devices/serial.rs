//! What the firmware of every serial terminal does, whatever its dictionary.

use ecat_wire::al::State;
use serial_engine::terminal::WhenFull;
use serial_engine::{Family, LineError, Nanos, Settings};

use super::Flash;
use super::sync::SyncParameters;
use crate::line::{Uarts, Wiring};
use crate::status::{self, Status};

/// A terminal's hardware, and the state that does not depend on its model.
#[derive(Debug)]
pub(super) struct Serial {
    /// What survives a power cycle.
    pub flash: Flash,
    /// The lines stay wired over a power cycle.
    pub uarts: Uarts,
    pub sync: SyncParameters,
    pub state: State,
    /// Whether leaving Op resets the channels.
    pub harsh: bool,
    family: &'static Family,
    now: Nanos,
    warned_of_length: bool,
    warned_of_drop: bool,
}

impl Serial {
    pub fn new(
        family: &'static Family,
        stored: impl Fn(usize) -> Settings,
        wirings: impl IntoIterator<Item = Wiring>,
        flash: Flash,
        shortest_cycle: u32,
    ) -> Self {
        Self {
            flash,
            uarts: Uarts::new(family, (0..family.channels()).map(stored), wirings),
            sync: SyncParameters::new(shortest_cycle),
            state: State::Init,
            harsh: false,
            family,
            now: 0,
            warned_of_length: false,
            warned_of_drop: false,
        }
    }

    pub fn channels(&self) -> std::ops::Range<usize> {
        0..self.family.channels()
    }

    pub fn drop_when_full(&mut self) {
        self.channels().for_each(|n| self.uarts.channel_mut(n).set_when_full(WhenFull::Drop));
    }

    pub fn state_changed(&mut self, state: State) {
        self.state = state;
        self.sync.state_changed(self.now, state);
        if state == State::Init {
            self.flash.stop_waiting();
        }
    }

    pub fn output_event(&mut self) {
        self.sync.output_event(self.now);
    }

    /// Gives channel `n` its outputs. Returns whether they began an init.
    pub fn handle_outputs(&mut self, n: usize, image: &[u8], stored: &Settings) -> bool {
        let outcome = self.uarts.channel_mut(n).handle_outputs(self.now, image, stored);
        if let Some(length) = outcome.excess_length
            && !std::mem::replace(&mut self.warned_of_length, true)
        {
            tracing::warn!(
                "the master gave channel {} a Send Length of {length}; the most is {}, and that \
                 many bytes were sent",
                n + 1,
                self.family.chunk_size()
            );
        }
        if outcome.dropped > 0 && !std::mem::replace(&mut self.warned_of_drop, true) {
            tracing::warn!(
                "the master overfilled the {}-byte send FIFO of channel {} of an {}, and bytes \
                 were lost; it must send no faster than the line",
                self.family.send_fifo(),
                n + 1,
                self.family.name()
            );
        }
        outcome.initialised
    }

    /// Zeroed outputs would look like a toggle, so the handshake stands still instead.
    pub fn freeze(&mut self) {
        self.channels().for_each(|n| self.uarts.channel_mut(n).freeze());
    }

    pub fn advance(&mut self, now: Nanos) {
        self.now = now;
        self.uarts.advance(now);
        self.flash.advance();
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.uarts.deadline().into_iter().chain(self.flash.deadline(self.now)).min()
    }

    /// The model goes on to enter Init, which resets the channels.
    pub fn power_cycle(&mut self) {
        self.flash.power_cycle();
        self.sync.power_cycle();
    }

    pub fn line_error(&mut self, n: usize, error: LineError) -> bool {
        let exists = self.channels().contains(&n);
        if exists {
            self.uarts.channel_mut(n).receive(self.now, Err(error));
        }
        exists
    }

    /// Adds all but the lamps.
    pub fn report(&self, now: Nanos, status: &mut Status) {
        status.firmware = self.flash.firmware();
        status.channels.extend(
            self.channels()
                .map(|n| status::Channel::of(self.uarts.channel(n), self.uarts.wiring(n), now)),
        );
    }
}

//! What the firmware of every serial terminal does, whatever its dictionary.

use ecat_wire::al::State;
use serial_engine::terminal::WhenFull;
use serial_engine::{Family, LineError, Nanos, Settings};

use super::Flash;
use super::sync::SyncParameters;
use crate::line::{Uarts, Wiring};
use crate::mistakes::{Outputs, Referee};
use crate::status::{self, Report};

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
    pub referee: Referee,
    family: &'static Family,
    now: Nanos,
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
            referee: Referee::new(family.channels()),
            family,
            now: 0,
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

    /// Gives channel `n` its outputs: `image` as the engine lays them out, and `outputs` as the
    /// master wrote them. Returns whether they began an init.
    pub fn handle_outputs(&mut self, n: usize, image: &[u8], outputs: Outputs<'_>) -> bool {
        let channel = self.uarts.channel_mut(n);
        self.referee.check(n, self.now, channel, outputs);
        let outcome = channel.handle_outputs(self.now, image, &outputs.stored.0);
        self.referee.end(n, channel, outcome.dropped, self.family.send_fifo());
        outcome.initialised
    }

    /// Zeroed outputs would look like a toggle, so the handshake stands still instead.
    pub fn freeze(&mut self) {
        self.referee.forget_chunks();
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
    pub fn report(&self, now: Nanos, report: &mut Report) {
        report.firmware = self.flash.firmware();
        report.channels.extend(
            self.channels()
                .map(|n| status::Channel::of(self.uarts.channel(n), self.uarts.wiring(n), now)),
        );
    }
}

/// The methods of [`Model`](crate::Model) that a firmware leaves wholly to its field `serial`.
macro_rules! forward_to_serial {
    () => {
        fn advance(&mut self, now: serial_engine::Nanos) {
            self.serial.advance(now);
        }

        fn deadline(&self) -> Option<serial_engine::Nanos> {
            self.serial.deadline()
        }

        fn outputs_overwritten(&mut self, count: u32) {
            self.serial.sync.outputs_overwritten(count);
        }

        fn line_error(&mut self, n: usize, error: serial_engine::LineError) -> bool {
            self.serial.line_error(n, error)
        }

        fn wiring(&mut self, n: usize) -> Option<&mut $crate::line::Wiring> {
            self.serial.uarts.wiring_mut(n)
        }

        fn referee(&mut self) -> Option<&mut $crate::mistakes::Referee> {
            Some(&mut self.serial.referee)
        }
    };
}
pub(super) use forward_to_serial;

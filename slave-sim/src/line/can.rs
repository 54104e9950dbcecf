//! A serial CAN adapter on a channel, and the nodes behind it.

use std::fmt;
use std::ops::Range;

use field_devices::protocol::can::{Bus, Counters, Node};
use field_devices::protocol::slcan::Adapter;
use field_devices::{Points, Station as _};
use serial_engine::terminal::Character;
use serial_engine::{LineError, LineSettings, Mode, Nanos};

use super::station::UNWIRED;
use super::{Pacer, StationAction, Wiring};
use crate::status;

/// An SLCAN adapter between a channel and a CAN bus, which runs on the terminal's clock.
///
/// The adapter follows the channel's mode, baud rate and frame. It speaks whenever it has a frame,
/// so in RS-485 its characters can collide with the channel's.
pub struct CanAdapter {
    bus: Bus,
    adapter: Adapter,
    stations: Vec<CanStation>,
    line: LineSettings,
    pacer: Pacer,
    now: Nanos,
    /// The last moment at which both were talking on two wires.
    garbled_until: Nanos,
    warned: bool,
}

struct CanStation {
    name: String,
    number: u8,
    node: Box<dyn Terminals>,
}

/// A [`Node`] of any model.
trait Terminals: Send {
    fn visit(&self, now: Nanos, action: &mut dyn FnMut(&mut dyn Points));
}

impl<P: Points + Send> Terminals for Node<P> {
    fn visit(&self, now: Nanos, action: &mut dyn FnMut(&mut dyn Points)) {
        self.with(now, |node| action(node));
    }
}

impl CanAdapter {
    /// A closed adapter on `bus`.
    pub fn new(bus: &Bus) -> Self {
        Self {
            bus: bus.clone(),
            adapter: Adapter::new(bus),
            stations: Vec::new(),
            line: UNWIRED,
            pacer: Pacer::default(),
            now: 0,
            garbled_until: 0,
            warned: false,
        }
    }

    /// Shows `node`, which is on the same bus, in the status, and lets the verbs reach it as
    /// `number`. That should be its node id.
    #[must_use]
    pub fn station<P: Points + Send + 'static>(
        mut self,
        name: impl Into<String>,
        number: u8,
        node: Node<P>,
    ) -> Self {
        self.stations.push(CanStation { name: name.into(), number, node: Box::new(node) });
        self
    }

    /// The wiring that connects one channel to this adapter.
    pub fn wiring(self) -> Wiring {
        Wiring::Can(Box::new(self))
    }

    pub(super) fn configure(&mut self, now: Nanos, line: LineSettings) {
        self.line = line;
        self.adapter.follow(line);
        self.pacer.configure(now, line);
        self.run(now);
    }

    /// While the adapter talks, the bus catches up at the end of each character. A node's owner
    /// can queue a frame between steps, and a step must move time on.
    pub(super) fn deadline(&self) -> Option<Nanos> {
        self.pacer.deadline().or_else(|| Some(self.adapter.deadline()?.max(self.now + 1)))
    }

    /// Runs up to `until`, which lies no later than the deadline or the end of `channel`. Returns
    /// the span of the adapter's character meanwhile, and what the channel reads at `until`.
    pub(super) fn step(
        &mut self,
        until: Nanos,
        channel: Option<Character>,
    ) -> (Option<Range<Nanos>>, Option<Result<u8, LineError>>) {
        let own = self.pacer.sending();
        if self.line.mode == Mode::Rs485 && own.is_some() && channel.is_some() {
            self.garbled_until = until;
            if !std::mem::replace(&mut self.warned, true) {
                tracing::warn!(
                    "a channel and its CAN adapter talk at once in RS-485, and lose frames; \
                     set the channel to RS-232 or RS-422"
                );
            }
        }
        let (garbled_until, frame) = (self.garbled_until, self.line.frame);
        let read = |start: Nanos, byte: u8| match start < garbled_until {
            true => Err(LineError::Framing),
            false => Ok(frame.mask(byte)),
        };
        if let Some(Character { start, byte, .. }) = channel.filter(|sent| sent.end <= until) {
            self.adapter.receive(until, read(start, byte));
        }
        let ended = self.pacer.poll(until).zip(own.clone());
        let heard = ended.map(|((_, byte), span)| byte.and_then(|byte| read(span.start, byte)));
        self.run(until);
        (own, heard)
    }

    /// The error is the reason why nothing was changed.
    pub(super) fn act(&mut self, number: u8, action: StationAction) -> Result<(), String> {
        let now = self.now;
        let Some(station) = self.stations.iter().find(|station| station.number == number) else {
            let all: Vec<_> = self.stations.iter().map(|s| s.number.to_string()).collect();
            return Err(format!("that bus has no station {number}; it has [{}]", all.join(", ")));
        };
        let mut result = Ok(());
        station.node.visit(now, &mut |points| match action {
            StationAction::SetInputs(bits) => {
                result = super::check_inputs(number, points.input_count(), bits)
                    .map(|()| points.set_inputs(now, bits));
            }
            StationAction::PowerCycle => points.power_cycle(now),
        });
        self.run(now);
        result
    }

    pub(super) fn status(&self, now: Nanos) -> Vec<status::Station> {
        let mut all = Vec::new();
        for station in &self.stations {
            station.node.visit(now, &mut |points| {
                all.push(status::Station {
                    model: station.name.clone(),
                    station: station.number,
                    baud: self.line.baud,
                    frame: self.line.frame.to_string(),
                    inputs: points.inputs(),
                    outputs: points.outputs(now),
                });
            });
        }
        all
    }

    pub(super) fn counters(&self) -> Counters {
        self.bus.counters()
    }

    fn run(&mut self, now: Nanos) {
        self.now = now;
        self.bus.run(now);
        if self.pacer.len() == 0 {
            let mut output = Vec::new();
            self.adapter.poll(now, &mut output);
            self.pacer.extend(now, output.into_iter().map(Ok));
        }
    }
}

impl fmt::Debug for CanAdapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CanAdapter").field("line", &self.line).finish_non_exhaustive()
    }
}

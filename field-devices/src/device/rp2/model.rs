//! The simulated module.

use serial_engine::Nanos;

use super::io::Io;
use super::switches::{BIT_RATES, Switches};
use crate::Points;
use crate::protocol::can::{Frame, Participant};
use crate::protocol::canopen::eds::{self, Product};
use crate::protocol::canopen::message::{NmtState, cob};
use crate::protocol::canopen::node::{BusState, Node, PdoProfile, Profile};

/// How long an input must hold a level before the module sees it.
const INPUT_RESPONSE: Nanos = 10_000_000;
/// The emergency that tells of power coming or going, and its error register.
const POWER_CODE: u16 = 0x3120;
const POWER_REGISTER: u8 = 0x41;

/// An error that can be injected, with its sub-index in 0x1029.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IoError {
    /// In the outputs.
    Output = 2,
    /// In the inputs.
    Input = 3,
}

/// A simulated RP2.
#[derive(Clone, Debug)]
pub struct Model {
    switches: Switches,
    node: Node<Io>,
    applied: u16,
    /// For each input that differs from what the module sees, when it will be seen.
    settles: [Option<Nanos>; 16],
}

fn profile() -> Profile {
    Profile {
        device_type: 0x0003_0191,
        identity: vec![0],
        error_register: 0x11,
        rpdos: vec![PdoProfile::new(Some(cob::RPDO1), 1, &[0x6200_0108])],
        tpdos: vec![PdoProfile::new(Some(cob::TPDO1), 2, &[0x6000_0108, 0x6000_0208]).timers(0, 0)],
        ..Profile::default()
    }
}

impl Model {
    /// A module that has just been switched on.
    pub fn new(switches: Switches) -> Self {
        let mut node = Node::new(switches.node_id(), profile(), Io::new(0));
        node.notify(POWER_CODE, POWER_REGISTER);
        Self { switches, node, applied: 0, settles: [None; 16] }
    }

    /// Starts with these inputs on, and their response time already over.
    #[must_use]
    pub fn with_inputs(mut self, bits: u16) -> Self {
        (self.applied, self.settles) = (bits, [None; 16]);
        self.node.update(0, |io| io.inputs = bits);
        self
    }

    /// Its switches.
    pub fn switches(&self) -> Switches {
        self.switches
    }

    /// The EDS file of a module that has just been switched on.
    pub fn eds() -> String {
        let product = Product { vendor: "Kinco", name: "RP2", bit_rates: &BIT_RATES };
        let Self { node, .. } = Self::default();
        eds::export(&product, &node, node.id())
    }

    /// How many frames it has dropped because too many were waiting for the bus.
    pub fn overruns(&self) -> u64 {
        self.node.overruns()
    }

    /// Its NMT state at `now`.
    pub fn state(&mut self, now: Nanos) -> NmtState {
        self.advance(now);
        self.node.state()
    }

    /// Takes the power away: it says so, its outputs drop, and it falls silent.
    pub fn power_off(&mut self, now: Nanos) {
        self.advance(now);
        self.node.notify(POWER_CODE, POWER_REGISTER);
        self.node.power_off(now);
        self.node.update(now, |io| io.outputs = 0);
    }

    /// Gives the power back, if it was away.
    pub fn power_on(&mut self, now: Nanos) {
        self.advance(now);
        if !self.node.is_powered() {
            self.node.power_on(now);
            self.node.notify(POWER_CODE, POWER_REGISTER);
        }
    }

    /// Puts its CAN controller in `state`.
    pub fn set_bus_state(&mut self, now: Nanos, state: BusState) {
        self.advance(now);
        if self.node.is_powered() {
            self.node.set_bus_state(now, state);
        }
    }

    /// Has it meet an error: the outputs go to their safe state, and 0x1029 decides the NMT state.
    pub fn inject(&mut self, now: Nanos, error: IoError) {
        self.advance(now);
        if self.node.is_powered() {
            self.node.react(now, self.node.device().behaviour(error as u8));
            self.node.update(now, Io::make_safe);
        }
    }

    fn next_settling(&self) -> Option<Nanos> {
        self.settles.iter().flatten().min().copied()
    }

    fn advance(&mut self, now: Nanos) {
        while let Some(due) = self.next_settling().filter(|&due| due <= now) {
            self.node.update(due, |io| {
                for (point, settles) in self.settles.iter_mut().enumerate() {
                    io.inputs ^= u16::from(settles.take_if(|at| *at == due).is_some()) << point;
                }
            });
        }
        self.node.advance(now);
    }
}

impl Default for Model {
    fn default() -> Self {
        Self::new(Switches::default())
    }
}

impl Participant for Model {
    fn receive(&mut self, now: Nanos, frame: &Frame) {
        self.advance(now);
        self.node.receive(now, frame);
    }

    fn poll_transmit(&mut self, now: Nanos) -> Option<Frame> {
        self.advance(now);
        self.node.poll_transmit(now)
    }

    fn deadline(&self) -> Option<Nanos> {
        self.node.deadline().into_iter().chain(self.next_settling()).min()
    }
}

impl Points for Model {
    fn input_count(&self) -> u8 {
        16
    }

    fn output_count(&self) -> u8 {
        8
    }

    fn inputs(&self) -> u32 {
        self.applied.into()
    }

    fn set_inputs(&mut self, now: Nanos, bits: u32) {
        self.advance(now);
        self.applied = bits as u16;
        let unseen = self.applied ^ self.node.device().inputs;
        for (point, settles) in self.settles.iter_mut().enumerate() {
            *settles = (unseen >> point & 1 != 0).then(|| settles.unwrap_or(now + INPUT_RESPONSE));
        }
    }

    fn outputs(&mut self, now: Nanos) -> u32 {
        self.advance(now);
        self.node.device().outputs.into()
    }

    fn power_cycle(&mut self, now: Nanos) {
        self.power_off(now);
        self.power_on(now);
    }
}

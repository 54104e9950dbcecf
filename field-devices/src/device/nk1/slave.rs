//! The simulated board in its slave role.

use serial_engine::Nanos;

use super::{Area, Memory, Register};
use crate::Points;
use crate::protocol::can::{Frame, Participant};
use crate::protocol::canopen::eds::{self, Product};
use crate::protocol::canopen::message::{NmtState, cob};
use crate::protocol::canopen::node::{Device, Fault, Node, PdoProfile, Profile, Storage};

const PRODUCT: Product<'_> = Product {
    vendor: "Koyo",
    name: "NK1-BCAN",
    bit_rates: &[20_000, 50_000, 125_000, 250_000, 500_000, 1_000_000],
};
/// How many PDOs there are in each direction.
const PDOS: usize = 8;
/// How many objects a PDO maps.
const MAPPED: u8 = 4;
const INPUTS: Register = Area::Inputs.first_register();
const OUTPUTS: Register = Area::Outputs.first_register();
/// Where the PLC program finds the board's lowest error code.
const ERROR_CODE: Register = Register::at(0o7756);

/// When a slave keeps the communication parameters that are written to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StoreMode {
    /// Once "save" is written to 0x1010:01.
    #[default]
    Batch,
    /// At every write.
    Immediate,
}

/// No reset and no error touches the memory: it is the PLC's, not the board's.
impl Device for Memory {}

/// A simulated PLC, without a program, whose NK1-BCAN is a slave.
///
/// Its [`Points`] are I0 to I17 and Q0 to Q17.
#[derive(Clone, Debug)]
pub struct Slave {
    node: Node<Memory>,
    /// What is applied to the inputs.
    applied: u16,
    /// What the board last put in [`ERROR_CODE`].
    shown: u16,
}

fn profile(mode: StoreMode) -> Profile {
    let pdos = |first, inhibit_time, event_timer| {
        let pdo = |n| PdoProfile::new((n == 0).then_some(first), MAPPED, &[]);
        (0..PDOS).map(|n| pdo(n).timers(inhibit_time, event_timer)).collect()
    };
    Profile {
        identity: vec![0x0000_140A, 0x0000_0064, 0x0100_0001],
        error_register: 0x01,
        error_history: true,
        storage: match mode {
            StoreMode::Batch => Storage::OnCommand,
            StoreMode::Immediate => Storage::Immediate,
        },
        maps_communication: true,
        rpdos: pdos(cob::RPDO1, 0, 0),
        tpdos: pdos(cob::TPDO1, 50, 100),
        ..Profile::default()
    }
}

impl Slave {
    /// A new board that has just been switched on, if `node_id` is 1 to 127.
    pub fn new(node_id: u8, mode: StoreMode) -> Option<Self> {
        let node = (1..=127)
            .contains(&node_id)
            .then(|| Node::new(node_id, profile(mode), Memory::default()))?;
        Some(Self { node, applied: 0, shown: 0 })
    }

    /// The EDS file of a new board in batch mode.
    pub fn eds() -> String {
        let node = Node::new(1, profile(StoreMode::Batch), Memory::default());
        eds::export(&PRODUCT, &node, node.id())
    }

    /// Its NMT state at `now`.
    pub fn state(&mut self, now: Nanos) -> NmtState {
        self.advance(now);
        self.node.state()
    }

    /// The PLC's memory, as of the last call that gave the time.
    pub fn memory(&self) -> &Memory {
        self.node.device()
    }

    /// Changes the memory as one scan of a PLC program would: TPDOs see all of it or none.
    pub fn change<T>(&mut self, now: Nanos, scan: impl FnOnce(&mut Memory) -> T) -> T {
        self.advance(now);
        self.node.update(now, scan)
    }

    fn advance(&mut self, now: Nanos) {
        self.node.advance(now);
        let code = |fault: &Fault| match fault {
            Fault::BusOff => Some(322),
            Fault::HeartbeatLost | Fault::LifeGuardLost => Some(323),
            Fault::ShortRpdo(_) => Some(326),
            Fault::ErrorPassive => None,
        };
        let code = self.node.faults().iter().filter_map(code).min().unwrap_or(0);
        if code != self.shown {
            self.shown = code;
            self.node.update(now, |memory| memory.set(ERROR_CODE, code));
        }
    }
}

impl Participant for Slave {
    fn receive(&mut self, now: Nanos, frame: &Frame) {
        self.advance(now);
        self.node.receive(now, frame);
        self.advance(now);
    }

    fn poll_transmit(&mut self, now: Nanos) -> Option<Frame> {
        self.advance(now);
        self.node.poll_transmit(now)
    }

    fn deadline(&self) -> Option<Nanos> {
        self.node.deadline()
    }
}

impl Points for Slave {
    fn input_count(&self) -> u8 {
        16
    }

    fn output_count(&self) -> u8 {
        16
    }

    fn inputs(&self) -> u32 {
        self.applied.into()
    }

    fn set_inputs(&mut self, now: Nanos, bits: u32) {
        self.applied = bits as u16;
        self.change(now, |memory| memory.set(INPUTS, bits as u16));
    }

    fn outputs(&mut self, now: Nanos) -> u32 {
        self.advance(now);
        self.memory().get(OUTPUTS).into()
    }

    fn power_cycle(&mut self, now: Nanos) {
        self.node.power_off(now);
        self.node.update(now, |memory| {
            *memory = Memory::default();
            memory.set(INPUTS, self.applied);
        });
        self.shown = 0;
        self.node.power_on(now);
    }
}

//! What a device brings to a node.

use coe_od::Dictionary;

/// A device's own objects and reactions. The node's communication objects hide any of the same
/// index. Only numbers of up to 32 bits can be reached from the bus.
pub trait Device: Dictionary + Send {
    /// Learns what has happened to the node.
    fn handle(&mut self, _event: Event) {}

    /// What the node does after an [`Event::CommunicationError`].
    fn error_behaviour(&self) -> ErrorBehaviour {
        ErrorBehaviour::PreOperational
    }
}

/// What a node tells its device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// Power-on or NMT "reset node". `ResetCommunication` follows.
    ResetApplication,
    /// Objects in 0x1000 to 0x1FFF return to their power-on values.
    ResetCommunication,
    /// NMT "stop".
    Stop,
    /// A [`Fault`] other than a short RPDO has begun.
    CommunicationError,
}

/// The state to enter on an error, with its code in 0x1029.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorBehaviour {
    /// Pre-operational, if the node is operational.
    PreOperational = 0,
    /// The state stays.
    NoChange = 1,
    /// Stopped.
    Stopped = 2,
}

/// An error that lasts until its cause has gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The heartbeat that 0x1016 watches is overdue.
    HeartbeatLost,
    /// The guard request is overdue.
    LifeGuardLost,
    /// This RPDO, counted from 0, was shorter than its mapping.
    ShortRpdo(u16),
    /// The CAN controller is error passive.
    ErrorPassive,
    /// The CAN controller is off the bus.
    BusOff,
}

impl Fault {
    pub(super) fn code(self) -> u16 {
        match self {
            Self::HeartbeatLost | Self::LifeGuardLost => 0x8130,
            Self::ShortRpdo(_) => 0x8210,
            Self::ErrorPassive => 0x8120,
            Self::BusOff => 0x8140,
        }
    }
}

/// The CAN controller's error state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BusState {
    /// All is well.
    ErrorActive,
    /// It has seen many errors, and still takes part.
    ErrorPassive,
    /// It neither sends nor receives.
    BusOff,
}

/// Whether written communication objects outlast resets and power cycles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Storage {
    /// Never. There is no 0x1010.
    #[default]
    None,
    /// Once "save" is written to 0x1010:01.
    OnCommand,
    /// Always.
    Immediate,
}

/// A PDO as it leaves the factory, with transmission type 255.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PdoProfile {
    /// Its identifier less the node id, or `None` if it is disabled.
    pub base: Option<u16>,
    /// How many mapping entries it has room for.
    pub room: u8,
    /// Its mapping entries.
    pub mapping: Vec<u32>,
    /// The inhibit time, in 100 µs. Without one, sub-index 3 does not exist.
    pub inhibit_time: Option<u16>,
    /// A TPDO's event timer, in ms.
    pub event_timer: u16,
}

impl PdoProfile {
    /// A PDO without timers.
    pub fn new(base: Option<u16>, room: u8, mapping: &[u32]) -> Self {
        Self { base, room, mapping: mapping.to_vec(), inhibit_time: None, event_timer: 0 }
    }

    /// Sets the inhibit time and the event timer.
    #[must_use]
    pub fn timers(self, inhibit_time: u16, event_timer: u16) -> Self {
        Self { inhibit_time: Some(inhibit_time), event_timer, ..self }
    }
}

/// Which communication objects a node has, and their factory values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Profile {
    /// 0x1000.
    pub device_type: u32,
    /// 0x1018: vendor, product, revision and serial number, or the first of these.
    pub identity: Vec<u32>,
    /// What 0x1001 reads while there is a [`Fault`].
    pub error_register: u8,
    /// Whether 0x1003 exists. It holds the latest error.
    pub error_history: bool,
    /// What is kept.
    pub storage: Storage,
    /// Whether PDOs may map the communication objects too.
    pub maps_communication: bool,
    /// Up to 512 RPDOs.
    pub rpdos: Vec<PdoProfile>,
    /// Up to 512 TPDOs.
    pub tpdos: Vec<PdoProfile>,
}

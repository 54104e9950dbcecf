//! What the master knows of its network.

/// A checked network configuration, as the vendor's tool downloads it to the board.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Network {
    pub(super) node: u8,
    /// The code in R7675.
    pub(super) bit_rate: u16,
    pub(super) base: u16,
    pub(super) timeout_ms: u16,
    pub(super) raw_can: bool,
    pub(super) sync_id: u16,
    pub(super) sync_period_ms: u16,
    pub(super) heartbeat_ms: u16,
    /// By ascending node id.
    pub(super) slaves: Vec<SlaveConfig>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct SlaveConfig {
    pub node: u8,
    /// Whether its PDOs are in the images.
    pub listed: bool,
    pub error_control: ErrorControl,
    /// The node whose heartbeat it consumes, and the timeout in ms.
    pub watch: Option<(u8, u16)>,
    /// By ascending number, as are the TPDOs.
    pub rpdos: Vec<Pdo>,
    pub tpdos: Vec<Pdo>,
    pub auto_sdos: Vec<Write>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ErrorControl {
    None,
    Guarding { time_ms: u16, life_factor: u8 },
    Heartbeat { period_ms: u16, timeout_ms: u16 },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Pdo {
    /// From 1.
    pub number: u8,
    pub id: u16,
    pub transmission_type: u8,
    pub event_timer_ms: u16,
    pub inhibit_ms: u16,
    /// Mapping entries: index, subindex and length in bits.
    pub objects: Vec<u32>,
}

impl Pdo {
    pub fn bytes(&self) -> usize {
        self.objects.iter().map(|entry| *entry as usize & 0xFF).sum::<usize>().div_ceil(8)
    }

    pub fn registers(&self) -> u16 {
        self.bytes().div_ceil(2) as u16
    }
}

/// An expedited SDO download.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Write {
    pub index: u16,
    pub subindex: u8,
    pub size: u8,
    pub value: u32,
}

impl Network {
    /// The master's own node id.
    pub fn node_id(&self) -> u8 {
        self.node
    }

    /// Whether a slave sends a PDO with this id.
    pub(super) fn produces(&self, id: u16) -> bool {
        self.slaves.iter().flat_map(|slave| &slave.tpdos).any(|pdo| pdo.id == id)
    }
}

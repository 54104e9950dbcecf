//! The module's settings, all of which are switches.

/// Bits a second, by the value of DIP 8 to 10.
pub(super) const BIT_RATES: [u32; 8] =
    [10_000, 20_000, 50_000, 125_000, 250_000, 500_000, 800_000, 1_000_000];

/// A setting that the module does not have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SwitchesError {
    /// The node id is out of range.
    #[error("an RP2's node id is 1 to 127, not {0}")]
    NodeId(u8),
    /// The bit rate has no switch position.
    #[error(
        "an RP2 runs at 10000, 20000, 50000, 125000, 250000, 500000, 800000 or 1000000 bit/s, \
         not {0}"
    )]
    BitRate(u32),
}

/// The ten DIP switches. The default is node 1 at 500 kbit/s.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Switches(u16);

impl Switches {
    /// The positions for a node id and a bit rate.
    pub fn new(node_id: u8, bit_rate: u32) -> Result<Self, SwitchesError> {
        if !(1..=127).contains(&node_id) {
            return Err(SwitchesError::NodeId(node_id));
        }
        let rate = BIT_RATES.iter().position(|&rate| rate == bit_rate);
        Ok(Self((rate.ok_or(SwitchesError::BitRate(bit_rate))? as u16) << 7 | u16::from(node_id)))
    }

    /// From the positions: bit 0 is DIP 1, and 1 is on. Bits beyond DIP 10 are ignored.
    pub fn from_bits(bits: u16) -> Self {
        Self(bits & 0x3FF)
    }

    /// The positions.
    pub fn bits(self) -> u16 {
        self.0
    }

    /// DIP 1 to 7. All off is node 1.
    pub fn node_id(self) -> u8 {
        (self.0 as u8 & 0x7F).max(1)
    }

    /// DIP 8 to 10, in bits a second.
    pub fn bit_rate(self) -> u32 {
        BIT_RATES[usize::from(self.0 >> 7)]
    }
}

impl Default for Switches {
    fn default() -> Self {
        Self(5 << 7 | 1)
    }
}

//! Network management.

use std::fmt;

/// What an NMT master can tell a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NmtCommand {
    /// Enter operational.
    Start = 0x01,
    /// Enter stopped.
    Stop = 0x02,
    /// Enter pre-operational.
    PreOperational = 0x80,
    /// Return every object to its power-on value, and boot.
    ResetNode = 0x81,
    /// Return 0x1000 to 0x1FFF to their power-on values, and boot.
    ResetCommunication = 0x82,
}

impl NmtCommand {
    /// The command with this specifier.
    pub(super) fn from_code(code: u8) -> Option<Self> {
        [Self::Start, Self::Stop, Self::PreOperational, Self::ResetNode, Self::ResetCommunication]
            .into_iter()
            .find(|command| *command as u8 == code)
    }
}

/// A node's NMT state, with the code that it reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NmtState {
    /// It has just booted, and is pre-operational from now on.
    BootUp = 0x00,
    /// Only NMT and error control work.
    Stopped = 0x04,
    /// Everything works.
    Operational = 0x05,
    /// Everything but PDOs works.
    PreOperational = 0x7F,
}

impl NmtState {
    /// The state with this code.
    pub(super) fn from_code(code: u8) -> Option<Self> {
        [Self::BootUp, Self::Stopped, Self::Operational, Self::PreOperational]
            .into_iter()
            .find(|state| *state as u8 == code)
    }
}

impl fmt::Display for NmtState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::BootUp => "boot-up",
            Self::Stopped => "stopped",
            Self::Operational => "operational",
            Self::PreOperational => "pre-operational",
        })
    }
}

//! The Kinco RP2: 16 inputs and 8 outputs on CANopen.

mod client;
mod eds;
mod io;
mod model;
mod switches;

pub use client::{Client, SafeState, State};
pub use io::Io;
pub use model::{IoError, Model};
pub use switches::{Switches, SwitchesError};

//! The Kinco RP2: 16 inputs and 8 outputs on CANopen.

mod client;
mod io;
mod model;
mod switches;

pub use crate::protocol::canopen::node::BusState;
pub use client::{Client, SafeState, State};
pub use model::{IoError, Model};
pub use switches::{Switches, SwitchesError};

const INPUTS: u16 = 0x6000;
const OUTPUTS: u16 = 0x6200;
const ERROR_MODE: u16 = 0x6206;
const ERROR_VALUE: u16 = 0x6207;

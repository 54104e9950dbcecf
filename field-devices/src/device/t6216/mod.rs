//! The T-6216: 8 inputs and 8 relays, as a Modbus TCP server.

mod client;
mod connection;
mod model;
mod network;
#[cfg(test)]
mod tests;

pub use client::{Client, State};
pub use connection::Connection;
pub use model::{Lamps, Model};
pub use network::Network;

/// How many inputs there are, and how many relays.
const POINTS: u8 = 8;
/// The holding register that shows the inputs.
const INPUT_REGISTER: u16 = 0;
/// The holding register that is the relays.
const OUTPUT_REGISTER: u16 = 1;
/// The first holding register of the [`Network`] settings.
const NETWORK_REGISTER: u16 = 2000;

//! A CANopen client: a [`Bus`] over SLCAN or socketcand, and a [`Node`] on it.
//!
//! SDO has no transaction ids, but a node answers in order. So after a transfer has timed out or
//! been cancelled, the next one to that node begins with a marker: a read of a sub-index of 0x1000
//! that changes each time. Whatever comes before the marker's reply is dropped, and a late reply is
//! not taken for a fresh one. The node must have no other SDO client meanwhile.
//!
//! Every call may be cancelled. A frame that has begun to leave is completed. A read is repeated
//! after a timeout and a write is not; a write that was cancelled, or timed out, may have been
//! carried out.

mod bus;
mod node;
mod sdo;
#[cfg(test)]
mod tests;
mod wire;

pub use bus::{Bus, Frames, HeartbeatProducer};
pub use node::{Event, Events, Node};
pub use sdo::LARGEST_OBJECT;

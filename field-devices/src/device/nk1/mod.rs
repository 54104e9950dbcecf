//! The Koyo NK1-BCAN: a board that makes an NK1 PLC a CANopen slave or master.

mod master;
mod objects;
mod registers;
mod slave;

pub use master::{Master, Network, Refused};
pub use registers::{Area, Bit, Memory, ParseRegisterError, Register};
pub use slave::{Slave, StoreMode};

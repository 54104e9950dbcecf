//! The Koyo NK1-BCAN: a board that makes an NK1 PLC a CANopen slave or master.

mod objects;
mod registers;
mod slave;

pub use registers::{Area, Bit, Memory, ParseRegisterError, Register};
pub use slave::{Slave, StoreMode};

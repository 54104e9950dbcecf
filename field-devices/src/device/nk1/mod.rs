//! The Koyo NK1-BCAN: a board that makes an NK1 PLC a CANopen slave or master.

mod registers;

pub use registers::{Area, Bit, Memory, ParseRegisterError, Register};

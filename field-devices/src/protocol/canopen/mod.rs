//! CANopen, by CiA 301.

pub mod eds;
pub mod message;
pub mod node;

//! CANopen, by CiA 301.

pub mod message;

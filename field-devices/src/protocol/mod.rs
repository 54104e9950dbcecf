//! The protocols that the devices speak, other than Modbus.

pub mod can;
pub mod canopen;
pub mod computer_link;
mod hex;
pub mod slcan;
pub mod socketcand;

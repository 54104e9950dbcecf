//! The protocols that the devices speak, other than Modbus.

pub mod computer_link;

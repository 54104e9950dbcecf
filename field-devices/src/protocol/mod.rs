//! The protocols that the devices speak, other than Modbus.

//! Entry points for fuzz targets. They do no I/O, take any bytes, and panic only on a fault of ours.
//!
//! Mailbox replies and EEPROMs are parsed by `ecat-wire`, and Modbus clients by `modbus-wire`.

pub use crate::ports::modbus::fuzzing::modbus_reply;
pub use crate::ports::rfc2217::fuzzing::rfc2217;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_entry_points_reach_the_commands_and_the_reply() {
        assert!(
            rfc2217(b"\xFF\xFA\x2C\x01\0\0\x4B\0\xFF\xF0").ends_with(b"\x65\0\0\x4B\0\xFF\xF0")
        );
        let exchange = b"\x02\x05\x01\x03\0\0\0\x01\0\x01\0\0\0\x05\x01\x03\x02\x12\x34";
        assert_eq!(modbus_reply(exchange).unwrap(), b"\x03\x02\x12\x34");
    }
}

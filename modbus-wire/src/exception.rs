//! Exception codes.

use std::fmt;

/// Why a server refused a request. Devices add codes of their own, so any byte is one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exception(pub u8);

impl Exception {
    /// The server lacks the function.
    pub const ILLEGAL_FUNCTION: Self = Self(0x01);
    /// The server lacks one of the addresses.
    pub const ILLEGAL_DATA_ADDRESS: Self = Self(0x02);
    /// A length, quantity or value is not allowed.
    pub const ILLEGAL_DATA_VALUE: Self = Self(0x03);
    /// The server failed while it carried out the request.
    pub const SERVER_DEVICE_FAILURE: Self = Self(0x04);
    /// The request was not carried out, and may be sent again later.
    pub const SERVER_DEVICE_BUSY: Self = Self(0x06);
    /// A gateway cannot reach the line.
    pub const GATEWAY_PATH_UNAVAILABLE: Self = Self(0x0A);
    /// A gateway got no valid reply from the line.
    pub const GATEWAY_TARGET_FAILED: Self = Self(0x0B);
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match *self {
            Self::ILLEGAL_FUNCTION => " (illegal function)",
            Self::ILLEGAL_DATA_ADDRESS => " (illegal data address)",
            Self::ILLEGAL_DATA_VALUE => " (illegal data value)",
            Self::SERVER_DEVICE_FAILURE => " (server device failure)",
            Self::SERVER_DEVICE_BUSY => " (server device busy)",
            Self::GATEWAY_PATH_UNAVAILABLE => " (gateway path unavailable)",
            Self::GATEWAY_TARGET_FAILED => " (gateway target device failed to respond)",
            _ => "",
        };
        write!(f, "exception 0x{:02X}{name}", self.0)
    }
}

impl std::error::Error for Exception {}

use std::io;
use std::time::Duration;

use modbus_wire::Exception;

use crate::protocol::computer_link::ErrorCode;

/// Why a client's call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The stream failed. Open it again and make a new link.
    #[error("the connection failed: {0}")]
    Io(io::Error),
    /// The stream has ended. Open it again and make a new link.
    #[error("the connection is closed")]
    Closed,
    /// The stream did not take the request within the timeout.
    #[error("the connection takes no more bytes")]
    Stalled,
    /// Nothing came within this time.
    #[error("no reply within {0:?}: check the station, the protocol and the line settings")]
    Timeout(Duration),
    /// Bytes came, and no valid reply was among them.
    #[error("the reply is damaged: check the wiring, the protocol and the line settings")]
    Damaged,
    /// Only this other station replied.
    #[error("the reply came from station {0}: check for a second master or too short a timeout")]
    WrongStation(u8),
    /// The line did not fall silent within the timeout, so the request was not sent.
    #[error("the line is never silent: check for a second master or a faulty station")]
    LineBusy,
    /// The station got a damaged request, and said so with this code.
    #[error("the station got a damaged request (code 0x{0:02X}): check the wiring")]
    RequestDamaged(u8),
    /// A Modbus server or gateway refused.
    #[error("the request was refused with {0}")]
    Exception(Exception),
    /// A Computer Link station refused with this code.
    #[error("the request was refused with {0}")]
    Nak(ErrorCode),
    /// The module has dropped its outputs, and nobody has said what is to become of them.
    #[error("the module has dropped its outputs: restore them or switch them all off first")]
    OutputsLost,
    /// An argument is out of range. Nothing was sent.
    #[error("{0}")]
    Invalid(&'static str),
}

impl Error {
    /// Whether the same call may work later on the same link.
    pub fn is_transient(&self) -> bool {
        matches!(
            self,
            Self::Stalled
                | Self::Timeout(_)
                | Self::Damaged
                | Self::WrongStation(_)
                | Self::LineBusy
                | Self::RequestDamaged(_)
                | Self::Exception(
                    Exception::SERVER_DEVICE_BUSY
                        | Exception::GATEWAY_PATH_UNAVAILABLE
                        | Exception::GATEWAY_TARGET_FAILED
                )
        )
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

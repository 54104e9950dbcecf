use std::io;
use std::time::Duration;

use coe_od::Abort;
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
    #[error("the request was refused with {}", ErrorCode(*.0))]
    Nak(u8),
    /// A CANopen node did not answer.
    #[error("nothing from node {node} within {limit:?}: check its id, the bit rate and its state")]
    NodeSilent {
        /// Its id.
        node: u8,
        /// How long it was awaited.
        limit: Duration,
    },
    /// A CANopen node refused an SDO transfer.
    #[error("the node refused {index:04X}:{subindex:02X} with {code}")]
    Aborted {
        /// The object.
        index: u16,
        /// Its entry.
        subindex: u8,
        /// The node's reason.
        code: Abort,
    },
    /// The client gave up an SDO transfer, because of what the node sent.
    #[error("the node's replies for {index:04X}:{subindex:02X} were refused with {code}")]
    BadTransfer {
        /// The object.
        index: u16,
        /// Its entry.
        subindex: u8,
        /// The reason that the node was given.
        code: Abort,
    },
    /// A CANopen entry is not of the type that it was read as.
    #[error("{index:04X}:{subindex:02X} has {size} bytes, not {expected}: check its type")]
    WrongSize {
        /// The object.
        index: u16,
        /// Its entry.
        subindex: u8,
        /// The bytes that came.
        size: usize,
        /// The bytes that were asked for.
        expected: usize,
    },
    /// This many CAN frames were dropped, because they were not taken in time.
    #[error("{0} CAN frames were dropped, because they came faster than they were taken")]
    FramesMissed(u64),
    /// A socketcand server did not open the bus, for this reason.
    #[error("the CAN bus was not opened ({0}): check the port and the bus's name")]
    BusRefused(String),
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
                | Self::NodeSilent { .. }
                | Self::FramesMissed(_)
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

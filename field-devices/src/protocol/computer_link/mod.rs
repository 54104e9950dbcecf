//! Computer Link, the dedicated protocol of Mitsubishi's FX controllers, in formats 1 and 4.
//!
//! A host encodes a [`Request`], finds the [`Reply`] with a [`ReplyDecoder`] and reads it as a
//! [`Response`]. A station uses a [`RequestDecoder`]. Sums are always on, and nothing does I/O.
//!
//! ```
//! use field_devices::protocol::computer_link::*;
//!
//! let command = Command::ReadWords { head: Device::d(0), count: 1 };
//! let bytes = Request::new(1, command.clone()).encode(Format::One)?;
//! assert_eq!(bytes, b"\x0501FFWR0D0000012B");
//!
//! let mut decoder = ReplyDecoder::new(Format::One);
//! let reply = b"\x0201FF000D\x03C4".iter().find_map(|&byte| decoder.push(byte)).unwrap()?;
//! assert_eq!(Response::parse(&command, &reply.body)?, Response::Words(vec![13]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod command;
mod device;
mod reply;
mod request;
mod text;

pub use command::{Command, Response, ResponseError};
pub use device::{Device, DeviceKind};
pub use reply::{Body, ErrorCode, Reply, ReplyDecoder, ReplyFault};
pub use request::{Refusal, Request, RequestDecoder};

/// The PC number of the station itself, the only one that an FX station accepts.
pub const PC: [u8; 2] = *b"FF";

/// How messages end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// Format 1: with no terminator.
    One,
    /// Format 4: with CR LF.
    Four,
}

impl Format {
    fn terminator(self) -> &'static [u8] {
        match self {
            Self::One => b"",
            Self::Four => b"\r\n",
        }
    }
}

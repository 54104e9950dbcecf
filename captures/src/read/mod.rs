//! Reads a capture as a stream, in constant memory.
//!
//! [`Packets`] gives the EtherCAT frames of a file, and [`Reader`] pairs them into exchanges. Both
//! lend what they return, so that nothing is allocated for a frame.
//!
//! ```no_run
//! use captures::read::{Item, Reader};
//!
//! let mut reader = Reader::open("start-up.pcapng")?;
//! while let Some(item) = reader.next_item()? {
//!     if let Item::Exchange(exchange) = item {
//!         println!("{}: {} datagrams", exchange.first().number, exchange.datagrams().count());
//!     }
//! }
//! # Ok::<(), captures::read::Error>(())
//! ```

mod datagram;
mod file;
mod input;
mod link;
mod packets;
mod pair;

use std::{fmt, io};

use ecat_wire::frame::{self, Frame};

pub use datagram::Datagram;
use datagram::Head;
pub use packets::Packets;
pub use pair::Reader;

/// Why a capture cannot be read. A file that is merely cut off is no error: see [`Summary`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file cannot be opened or read, or its compression is damaged.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// There is not even a header.
    #[error("the file is empty, or ends inside its header")]
    Empty,
    /// It is some other kind of file.
    #[error("not a pcap or pcapng file, plain or gzipped; unpack it, or convert it with editcap")]
    NotACapture,
    /// The file's structure is broken before its end.
    #[error("the file is damaged after frame {after}: {what}")]
    Damaged {
        /// The last frame that could be read.
        after: u64,
        /// What is wrong.
        what: &'static str,
    },
    /// No packet had a link-layer header that we know.
    #[error("link type {0} is not supported; capture on an Ethernet interface or on \"any\"")]
    LinkType(u16),
}

/// Nanoseconds since the file's first frame. It displays as Wireshark's Time column does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub i64);

impl Time {
    /// The time in seconds.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e9
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:1$.6}", self.seconds(), f.width().unwrap_or(0))
    }
}

/// One captured EtherCAT frame.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// Wireshark's frame number: from 1, counting other traffic too.
    pub number: u64,
    /// When it was captured.
    pub time: Time,
    /// The frame with a plain Ethernet header, whatever tags, UDP or cooked header it came in.
    pub bytes: &'a [u8],
    /// Whether the capture's snapshot length cut it short.
    pub snapped: bool,
}

impl<'a> Packet<'a> {
    /// The frame, if it is well formed. Those of an [`Exchange`] are.
    pub fn frame(&self) -> Result<Frame<&'a [u8]>, frame::Error> {
        Frame::new_checked(self.bytes)
    }

    /// The datagrams, or none if the frame is not well formed.
    pub fn datagrams(&self) -> impl Iterator<Item = frame::Datagram<&'a [u8]>> + use<'a> {
        self.frame().ok().into_iter().flat_map(Frame::into_datagrams)
    }
}

/// What a [`Reader`] finds, in the order in which the requests were sent.
#[derive(Clone, Copy, Debug)]
pub enum Item<'a> {
    /// A frame's trip.
    Exchange(Exchange<'a>),
    /// An EtherCAT frame without whole datagrams. If it is [`Packet::snapped`], nobody is at fault.
    Unreadable {
        /// The frame.
        packet: Packet<'a>,
        /// What is wrong with it.
        error: frame::Error,
    },
}

/// A frame going out and coming back. At least one of the two was captured.
///
/// When both were, they have as many datagrams, with the same commands, indexes and lengths.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Exchange<'a> {
    /// The frame as the master sent it.
    pub request: Option<Packet<'a>>,
    /// The frame as it returned.
    pub reply: Option<Packet<'a>>,
    /// Whether it is sent again: it equals the previous request, which had no reply by then.
    pub repeated: bool,
    request_heads: &'a [Head],
    reply_heads: &'a [Head],
}

impl<'a> Exchange<'a> {
    /// The request, or else the reply.
    #[inline]
    pub fn first(&self) -> &Packet<'a> {
        self.request.as_ref().or(self.reply.as_ref()).expect("an exchange has a frame")
    }

    /// The reply, or else the request.
    #[inline]
    pub fn last(&self) -> &Packet<'a> {
        self.reply.as_ref().or(self.request.as_ref()).expect("an exchange has a frame")
    }

    /// Each datagram as sent and as returned.
    #[inline]
    pub fn datagrams(&self) -> impl Iterator<Item = Trip<'a>> {
        (0..self.request_heads.len().max(self.reply_heads.len())).map(|n| self.trip(n))
    }

    #[inline]
    fn trip(&self, n: usize) -> Trip<'a> {
        let nth = |heads: &'a [Head], packet: &Option<Packet<'a>>| {
            Some(heads.get(n)?.with(packet.as_ref()?.bytes))
        };
        Trip {
            request: nth(self.request_heads, &self.request),
            reply: nth(self.reply_heads, &self.reply),
        }
    }
}

/// A datagram going out and coming back. At least one of the two was captured.
#[derive(Debug)]
#[non_exhaustive]
pub struct Trip<'a> {
    /// As the master sent it.
    pub request: Option<Datagram<'a>>,
    /// As it returned.
    pub reply: Option<Datagram<'a>>,
}

impl<'a> Trip<'a> {
    /// The request, or else the reply.
    #[inline]
    pub fn first(&self) -> &Datagram<'a> {
        self.request.as_ref().or(self.reply.as_ref()).expect("a trip has a datagram")
    }
}

/// What has been read so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Frames of any kind.
    pub frames: u64,
    /// Frames of other traffic.
    pub other: u64,
    /// EtherCAT frames left out because they had just been captured on another interface.
    pub copies: u64,
    /// Requests with their reply.
    pub answered: u64,
    /// Requests without one.
    pub unanswered: u64,
    /// Replies without a request.
    pub reply_only: u64,
    /// EtherCAT frames that the snapshot length made unreadable.
    pub snapped: u64,
    /// EtherCAT frames that are unreadable though captured whole.
    pub malformed: u64,
    /// Whether the file ends in the middle of a frame.
    pub cut_off: bool,
}

impl Summary {
    /// What a reader of any report should know about the file, a sentence each.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        if self.frames == self.other {
            remarks.push("The file holds no EtherCAT frame.".into());
        } else if self.answered == 0 && self.reply_only == 0 && self.unanswered > 0 {
            remarks.push("The file holds requests only.".into());
        } else if self.answered == 0 && self.unanswered == 0 && self.reply_only > 0 {
            remarks.push("The file holds replies only.".into());
        }
        if self.snapped > 0 {
            let count = self.snapped;
            remarks.push(format!(
                "Frames cut short by the snapshot length and left out: {count}. Capture with -s 0."
            ));
        }
        if self.cut_off {
            remarks.push(format!("The file is cut off after frame {}.", self.frames));
        }
        remarks
    }
}

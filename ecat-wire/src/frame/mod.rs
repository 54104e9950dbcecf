//! Frames and their datagrams.
//!
//! [`Frame::new_checked`] finds the datagrams behind an Ethernet header, VLAN tags or UDP. Once it
//! has passed, no method of the frame or its datagrams panics.
//!
//! ```
//! use ecat_wire::frame::{Builder, Command, Frame, position_address};
//! use ecat_wire::register;
//!
//! let mut builder = Builder::new([0x10; 6]);
//! builder.push(Command::Aprd, 0, position_address(1, register::AL_STATUS), &[0; 2])?;
//!
//! let frame = Frame::new_checked(builder.as_bytes())?;
//! let datagram = frame.datagrams().next().unwrap();
//! assert_eq!((datagram.adp(), datagram.ado()), (0xFFFF, 0x0130));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builder;
mod command;
mod datagram;
#[cfg(test)]
mod tests;

use core::ops::Range;
use core::{iter, mem};

pub use builder::{Builder, FrameFull, position_address, station_address};
pub use command::{Addressing, Command};
pub use datagram::{DATAGRAM_OVERHEAD, Datagram};

/// EtherCAT's EtherType, which is also its UDP port.
pub const ETHERTYPE: u16 = 0x88A4;
/// The longest frame without a VLAN tag or checksum.
pub const MAX_FRAME: usize = 1514;
/// The most data that one datagram carries.
pub const MAX_DATA: usize = 1486;

const SOURCE_AT: usize = 6;
const ETHERTYPE_AT: usize = 12;
const RETURNED: u8 = 0x02;
const DATAGRAMS_TYPE: u8 = 1;
const VLAN: u16 = 0x8100;
const IPV4: u16 = 0x0800;
const UDP: u8 = 17;

/// Why some bytes are not a frame of datagrams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Other traffic, such as ARP.
    #[error("not an EtherCAT frame")]
    NotEtherCat,
    /// The frame is cut off, or a length in it is garbled.
    #[error("the frame ends before its headers say it does")]
    Truncated,
    /// The EtherCAT header gives a type other than 1, the only one that devices process.
    #[error("EtherCAT frame of type {0}, where datagrams have type 1")]
    UnknownType(u8),
}

/// A view of an Ethernet frame that holds one or more whole datagrams.
#[derive(Debug)]
pub struct Frame<T> {
    buffer: T,
    datagrams: Range<usize>,
    in_udp: bool,
}

impl<T: AsRef<[u8]>> Frame<T> {
    /// Checks `buffer`, which starts at the destination MAC address. Padding is optional.
    ///
    /// The datagrams' own lengths decide where they end. The length in the EtherCAT header only
    /// has to lie inside the buffer.
    pub fn new_checked(buffer: T) -> Result<Self, Error> {
        let bytes = buffer.as_ref();
        let (header_at, in_udp) = find_header(bytes)?;
        let header = u16::from_le_bytes(pair(bytes, header_at).ok_or(Error::Truncated)?);
        let kind = (header >> 12) as u8;
        if kind != DATAGRAMS_TYPE {
            return Err(Error::UnknownType(kind));
        }
        let start = header_at + 2;
        if start + usize::from(header & datagram::LENGTH_MASK) > bytes.len() {
            return Err(Error::Truncated);
        }
        let mut end = start;
        loop {
            let (size, more) = datagram::measure(&bytes[end..]).ok_or(Error::Truncated)?;
            end += size;
            if !more {
                return Ok(Self { buffer, datagrams: start..end, in_udp });
            }
        }
    }

    /// Whether the source MAC address has the bit that devices set on the way.
    pub fn is_returned(&self) -> bool {
        self.buffer.as_ref()[SOURCE_AT] & RETURNED != 0
    }

    /// The datagrams, in order.
    pub fn datagrams(&self) -> impl Iterator<Item = Datagram<&[u8]>> {
        let (datagrams, in_udp) = (self.datagrams.clone(), self.in_udp);
        Frame { buffer: self.buffer.as_ref(), datagrams, in_udp }.into_datagrams()
    }
}

impl<'a> Frame<&'a [u8]> {
    /// The datagrams, in order, for as long as the buffer lives.
    pub fn into_datagrams(self) -> impl Iterator<Item = Datagram<&'a [u8]>> {
        let mut rest = &self.buffer[self.datagrams];
        iter::from_fn(move || {
            let (size, _) = datagram::measure(rest)?;
            rest.split_off(..size).map(Datagram)
        })
    }
}

impl<T: AsRef<[u8]> + AsMut<[u8]>> Frame<T> {
    /// Sets the bit in the source MAC address by which a master tells a reply from its request.
    pub fn set_returned(&mut self) {
        self.buffer.as_mut()[SOURCE_AT] |= RETURNED;
    }

    /// The datagrams, to edit in place. This clears a UDP checksum, which edits would falsify.
    pub fn datagrams_mut(&mut self) -> impl Iterator<Item = Datagram<&mut [u8]>> {
        let bytes = self.buffer.as_mut();
        if self.in_udp {
            let header_at = self.datagrams.start - 2;
            bytes[header_at - 2..header_at].fill(0);
        }
        let mut rest = &mut bytes[self.datagrams.clone()];
        iter::from_fn(move || {
            let (size, _) = datagram::measure(rest)?;
            let (datagram, tail) = mem::take(&mut rest).split_at_mut(size);
            rest = tail;
            Some(Datagram(datagram))
        })
    }
}

/// Where the EtherCAT header is, and whether a UDP header comes before it.
fn find_header(bytes: &[u8]) -> Result<(usize, bool), Error> {
    let mut at = ETHERTYPE_AT;
    loop {
        match u16::from_be_bytes(pair(bytes, at).ok_or(Error::Truncated)?) {
            VLAN => at += 4,
            ETHERTYPE => return Ok((at + 2, false)),
            IPV4 => {
                let headers = udp_headers_length(&bytes[at + 2..]).ok_or(Error::NotEtherCat)?;
                return Ok((at + 2 + headers, true));
            }
            _ => return Err(Error::NotEtherCat),
        }
    }
}

/// The length of the IPv4 and UDP headers, if `packet` is unfragmented and for EtherCAT's port.
fn udp_headers_length(packet: &[u8]) -> Option<usize> {
    let ip: &[u8; 20] = packet.first_chunk()?;
    let ip_length = usize::from(ip[0] & 0x0F) * 4;
    let fragmented = u16::from_be_bytes([ip[6], ip[7]]) & 0x3FFF != 0;
    let is_udp = ip[0] >> 4 == 4 && ip_length >= ip.len() && !fragmented && ip[9] == UDP;
    let port = u16::from_be_bytes(pair(packet, ip_length + 2)?);
    (is_udp && port == ETHERTYPE).then_some(ip_length + 8)
}

fn pair(bytes: &[u8], at: usize) -> Option<[u8; 2]> {
    bytes.get(at..)?.first_chunk().copied()
}

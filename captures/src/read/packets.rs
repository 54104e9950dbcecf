//! The EtherCAT frames of a file.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::file::Records;
use super::{Error, Packet, Summary, Time, link};

/// More than an EtherCAT header and a datagram's header can announce.
const MAX_PAYLOAD: usize = 4200;

/// The EtherCAT frames of a capture, in the file's order.
pub(crate) struct Packets<'r> {
    records: Records<'r>,
    origin: Option<i64>,
    time: Time,
    /// The last frame, and where it was captured.
    frame: Vec<u8>,
    place: (u32, u32),
    unknown_link_type: Option<u16>,
    known_link_type: bool,
    found: u64,
    copies: u64,
}

impl<'r> Packets<'r> {
    /// Opens a file, or standard input if `path` is `-`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        if path == Path::new("-") { Self::new(io::stdin()) } else { Self::new(File::open(path)?) }
    }

    /// Reads from any source, which needs no buffer of its own.
    pub fn new(source: impl Read + 'r) -> Result<Self, Error> {
        Ok(Self {
            records: Records::new(source)?,
            origin: None,
            time: Time(0),
            frame: Vec::new(),
            place: (0, 0),
            unknown_link_type: None,
            known_link_type: false,
            found: 0,
            copies: 0,
        })
    }

    /// The next frame, or `None` at the end.
    #[inline]
    pub fn next_packet(&mut self) -> Result<Option<Packet<'_>>, Error> {
        while let Some(record) = self.records.next()? {
            if let Some(time) = record.time {
                self.time = Time(time.wrapping_sub(*self.origin.get_or_insert(time)));
            }
            let Ok(found) = link::find(record.link_type, record.bytes) else {
                self.unknown_link_type = Some(record.link_type);
                continue;
            };
            self.known_link_type = true;
            let Some(mut found) = found else { continue };
            self.found += 1;
            found.payload = &found.payload[..found.payload.len().min(MAX_PAYLOAD)];
            let place = (record.interface, found.place);
            let is_last =
                |frame: &[u8]| frame[6..12] == *found.source && frame[14..] == *found.payload;
            if place != self.place && !self.frame.is_empty() && is_last(&self.frame) {
                self.copies += 1;
                continue;
            }
            self.place = place;
            found.write_plain(&mut self.frame, record.link_type, record.bytes);
            let (number, snapped) = (record.number, record.snapped);
            return Ok(Some(Packet { number, time: self.time, bytes: &self.frame, snapped }));
        }
        match self.unknown_link_type {
            Some(link_type) if !self.known_link_type => Err(Error::LinkType(link_type)),
            _ => Ok(None),
        }
    }

    /// What has been read so far. The counts that need pairing are 0.
    pub fn summary(&self) -> Summary {
        Summary {
            frames: self.records.count,
            other: self.records.count - self.found,
            copies: self.copies,
            cut_off: self.records.cut_off(),
            ..Summary::default()
        }
    }
}

//! The records of pcap and pcapng files.
//!
//! `pcap-file` is not used here: it allocates for a packet's options, and this runs for each frame.

use std::io::Read;

use super::Error;
use super::input::{Input, WINDOW};

const PCAP_MICROS: u32 = 0xA1B2_C3D4;
const PCAP_NANOS: u32 = 0xA1B2_3C4D;
/// A variant with eight more bytes in each record's header.
const PCAP_MODIFIED: u32 = 0xA1B2_CD34;
const PCAP_HEADER: usize = 24;

const SECTION: u32 = 0x0A0D_0D0A;
const BYTE_ORDER: u32 = 0x1A2B_3C4D;
const INTERFACE: u32 = 1;
const OLD_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
/// Journal entries and custom blocks, to which Wireshark gives frame numbers too.
const NUMBERED: [u32; 3] = [9, 0xBAD, 0x4000_0BAD];
const END_OF_OPTIONS: u16 = 0;
const TIME_RESOLUTION: u16 = 9;
const TIME_OFFSET: u16 = 14;
const MAX_INTERFACES: usize = 1 << 16;
/// The longest block that is passed over. A greater length is damage, not a cut-off file.
const MAX_SKIPPED: usize = 1 << 27;
const NANOS: u64 = 1_000_000_000;

/// A packet of any protocol.
pub(super) struct Record<'a> {
    pub number: u64,
    /// Nanoseconds since 1970, if the record says.
    pub time: Option<i64>,
    pub interface: u32,
    pub link_type: u16,
    pub bytes: &'a [u8],
    pub snapped: bool,
}

#[derive(Clone, Copy)]
struct Order {
    big: bool,
}

impl Order {
    fn u16(self, bytes: &[u8], at: usize) -> u16 {
        let bytes = [bytes[at], bytes[at + 1]];
        if self.big { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) }
    }

    #[inline]
    fn u32(self, bytes: &[u8], at: usize) -> u32 {
        let bytes = bytes[at..at + 4].try_into().expect("four bytes");
        if self.big { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    /// Some writers leave the padding out of it.
    #[inline]
    fn block_length(self, bytes: &[u8], at: usize) -> usize {
        self.u32(bytes, at).saturating_add(3) as usize & !3
    }

    /// The order in which the word at `at` is one of `magics`.
    fn of(bytes: &[u8], at: usize, magics: &[u32]) -> Option<Self> {
        let orders = [Self { big: false }, Self { big: true }];
        orders.into_iter().find(|order| magics.contains(&order.u32(bytes, at)))
    }
}

#[derive(Clone, Copy)]
struct Interface {
    link_type: u16,
    /// The snapshot length, which only simple packet blocks depend on.
    longest: usize,
    ticks_per_second: u64,
    offset_seconds: i64,
}

impl Interface {
    /// Reads the body of an interface description, of at least eight bytes.
    fn parse(body: &[u8], order: Order) -> Self {
        let link_type = order.u16(body, 0);
        let longest = if let limit @ 1.. = order.u32(body, 4) { limit as usize } else { WINDOW };
        let mut interface =
            Self { link_type, longest, ticks_per_second: 1_000_000, offset_seconds: 0 };
        let mut options = &body[8..];
        while options.len() >= 4 {
            let length = usize::from(order.u16(options, 2));
            match (order.u16(options, 0), options.get(4..4 + length)) {
                (END_OF_OPTIONS, _) => break,
                (TIME_RESOLUTION, Some(&[power])) => {
                    let base: u64 = if power & 0x80 == 0 { 10 } else { 2 };
                    interface.ticks_per_second = base.saturating_pow((power & 0x7F).into());
                }
                (TIME_OFFSET, Some(value)) => {
                    let read = if order.big { i64::from_be_bytes } else { i64::from_le_bytes };
                    interface.offset_seconds = value.try_into().map_or(0, read);
                }
                _ => {}
            }
            options = options.get(4 + length.next_multiple_of(4)..).unwrap_or_default();
        }
        interface
    }

    #[inline]
    fn time(self, ticks: u64) -> i64 {
        let nanos = match self.ticks_per_second {
            NANOS => ticks,
            1_000_000 => ticks.wrapping_mul(1000),
            rate => (u128::from(ticks) * u128::from(NANOS) / u128::from(rate)) as u64,
        };
        (nanos as i64).wrapping_add(self.offset_seconds.wrapping_mul(NANOS as i64))
    }
}

pub(super) struct Records<'r> {
    input: Input<'r>,
    order: Order,
    /// The size of a record's header in a pcap file. `None` in pcapng.
    pcap_header: Option<usize>,
    interfaces: Vec<Interface>,
    /// The number of the last frame.
    pub count: u64,
}

impl<'r> Records<'r> {
    pub fn new(source: impl Read + 'r) -> Result<Self, Error> {
        let mut input = Input::new(source)?;
        if !input.fill(4)? {
            return Err(Error::Empty);
        }
        let order = Order::of(input.peek(), 0, &[SECTION, PCAP_MICROS, PCAP_NANOS, PCAP_MODIFIED])
            .ok_or(Error::NotACapture)?;
        if !input.fill(PCAP_HEADER)? {
            return Err(Error::Empty);
        }
        let mut records = Self { input, order, pcap_header: None, interfaces: vec![], count: 0 };
        let magic = order.u32(records.input.peek(), 0);
        if magic != SECTION {
            records.pcap_header = Some(if magic == PCAP_MODIFIED { 24 } else { 16 });
            records.interfaces.push(Interface {
                link_type: order.u32(records.input.take(PCAP_HEADER), 20) as u16,
                longest: WINDOW,
                ticks_per_second: if magic == PCAP_NANOS { NANOS } else { 1_000_000 },
                offset_seconds: 0,
            });
        }
        Ok(records)
    }

    pub fn cut_off(&self) -> bool {
        self.input.cut_off
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Record<'_>>, Error> {
        match self.pcap_header {
            Some(header) => self.next_record(header),
            None => self.next_block(),
        }
    }

    fn next_record(&mut self, header: usize) -> Result<Option<Record<'_>>, Error> {
        let (order, interface) = (self.order, self.interfaces[0]);
        if !self.input.fill(header)? {
            return Ok(None);
        }
        let captured = order.u32(self.input.peek(), 8) as usize;
        if captured > WINDOW - header {
            return Err(damaged(self.count, "a frame is longer than 1 MiB"));
        }
        if !self.input.fill(header + captured)? {
            return Ok(None);
        }
        self.count += 1;
        let record = self.input.take(header + captured);
        let seconds = u64::from(order.u32(record, 0));
        let ticks = seconds * interface.ticks_per_second + u64::from(order.u32(record, 4));
        Ok(Some(Record {
            number: self.count,
            time: Some(interface.time(ticks)),
            interface: 0,
            link_type: interface.link_type,
            bytes: &record[header..],
            snapped: captured < order.u32(record, 12) as usize,
        }))
    }

    #[inline]
    fn next_block(&mut self) -> Result<Option<Record<'_>>, Error> {
        let Some((kind, length)) = self.find_packet()? else { return Ok(None) };
        let (order, after) = (self.order, self.count);
        self.count += 1;
        let body = &self.input.take(length)[8..length - 4];
        let (id, ticks, bytes, original) = if kind == SIMPLE_PACKET {
            let original = order.u32(body, 0) as usize;
            // Only the snapshot length tells the frame's last bytes from padding.
            let longest = self.interfaces.first().map_or(0, |interface| interface.longest);
            (0, None, &body[4..][..original.min(longest).min(body.len() - 4)], original)
        } else {
            let (head, rest) = body.split_at(20);
            let id =
                if kind == OLD_PACKET { order.u16(head, 0).into() } else { order.u32(head, 0) };
            let ticks = u64::from(order.u32(head, 4)) << 32 | u64::from(order.u32(head, 8));
            let bytes = rest.get(..order.u32(head, 12) as usize);
            let bytes = bytes.ok_or_else(|| damaged(after, "a frame is longer than its block"))?;
            (id, Some(ticks), bytes, order.u32(head, 16) as usize)
        };
        let interface = self.interfaces.get(id as usize);
        let interface = interface.ok_or_else(|| damaged(after, "a frame has no interface"))?;
        Ok(Some(Record {
            number: self.count,
            time: ticks.map(|ticks| interface.time(ticks)),
            interface: id,
            link_type: interface.link_type,
            bytes,
            snapped: bytes.len() < original,
        }))
    }

    /// Reads blocks until a whole one with a packet is next, and gives its type and length.
    #[inline]
    fn find_packet(&mut self) -> Result<Option<(u32, usize)>, Error> {
        while self.input.fill(12)? {
            let head = &self.input.peek()[..12];
            let kind = self.order.u32(head, 0);
            if kind == SECTION {
                self.order = Order::of(head, 8, &[BYTE_ORDER])
                    .ok_or_else(|| damaged(self.count, "a section has no byte order"))?;
                self.interfaces.clear();
            }
            let length = self.order.block_length(head, 4);
            let (least, wanted) = match kind {
                ENHANCED_PACKET | OLD_PACKET => (32, true),
                SIMPLE_PACKET => (16, true),
                INTERFACE => (20, true),
                SECTION => (28, true),
                _ => (12, false),
            };
            if length < least || length > if wanted { WINDOW } else { MAX_SKIPPED } {
                return Err(damaged(self.count, "a block has an impossible length"));
            }
            // A block ends with its length again.
            let skipped = if wanted { 0 } else { length - 4 };
            self.input.skip(skipped)?;
            if !self.input.fill(length - skipped)? {
                self.input.cut_off = true;
                break;
            }
            if self.order.block_length(self.input.peek(), length - skipped - 4) != length {
                return Err(damaged(self.count, "the two lengths of a block differ"));
            }
            if !wanted {
                self.input.take(4);
                self.count += u64::from(NUMBERED.contains(&kind));
            } else if kind == SECTION {
                if self.order.u16(self.input.take(length), 12) != 1 {
                    return Err(damaged(self.count, "a section is not of pcapng version 1"));
                }
            } else if kind != INTERFACE {
                return Ok(Some((kind, length)));
            } else if self.interfaces.len() == MAX_INTERFACES {
                return Err(damaged(self.count, "a section has more than 65536 interfaces"));
            } else {
                let body = &self.input.take(length)[8..length - 4];
                self.interfaces.push(Interface::parse(body, self.order));
            }
        }
        Ok(None)
    }
}

fn damaged(after: u64, what: &'static str) -> Error {
    Error::Damaged { after, what }
}

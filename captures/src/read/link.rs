//! Finds EtherCAT behind link-layer headers, VLAN tags and UDP.

use ecat_wire::frame::ETHERTYPE;

const NULL: u16 = 0;
const ETHERNET: u16 = 1;
const RAW_IP: u16 = 101;
const LOOP: u16 = 108;
const COOKED: u16 = 113;
const RAW_IPV4: u16 = 228;
const RAW_IPV6: u16 = 229;
const NETANALYZER: u16 = 240;
const NETANALYZER_TRANSPARENT: u16 = 241;
const WITH_PREAMBLE: u16 = 274;
const COOKED_2: u16 = 276;

const VLAN_TAGS: [u16; 3] = [0x8100, 0x88A8, 0x9100];
const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86DD;
const UDP: u8 = 17;

/// An EtherCAT frame, taken out of its wrapping.
pub(super) struct Found<'a> {
    pub destination: &'a [u8; 6],
    pub source: &'a [u8; 6],
    /// What a cooked header tells of the place of capture: the interface and the direction.
    pub place: u32,
    /// From the EtherCAT header on.
    pub payload: &'a [u8],
}

impl Found<'_> {
    /// Writes it with a plain Ethernet header, given the record that it was found in.
    #[inline]
    pub fn write_plain(&self, frame: &mut Vec<u8>, link_type: u16, record: &[u8]) {
        frame.clear();
        if link_type == ETHERNET && word(record, 12) == Some(ETHERTYPE) {
            return frame.extend_from_slice(&record[..14 + self.payload.len()]);
        }
        for part in [&self.destination[..], self.source, &ETHERTYPE.to_be_bytes(), self.payload] {
            frame.extend_from_slice(part);
        }
    }
}

pub(super) struct UnknownLinkType;

/// `None` for other traffic.
#[inline]
pub(super) fn find(link_type: u16, bytes: &[u8]) -> Result<Option<Found<'_>>, UnknownLinkType> {
    Ok(match link_type {
        ETHERNET => ethernet(bytes),
        NETANALYZER => bytes.get(4..).and_then(ethernet),
        WITH_PREAMBLE => bytes.get(8..).and_then(ethernet),
        NETANALYZER_TRANSPARENT => bytes.get(12..).and_then(ethernet),
        COOKED => cooked(bytes),
        COOKED_2 => cooked_2(bytes),
        RAW_IP | RAW_IPV4 | RAW_IPV6 => bare_ip(bytes),
        NULL | LOOP => bytes.get(4..).and_then(bare_ip),
        _ => return Err(UnknownLinkType),
    })
}

#[inline]
fn ethernet(bytes: &[u8]) -> Option<Found<'_>> {
    let payload = payload(word(bytes, 12)?, &bytes[14..])?;
    Some(Found { destination: mac(bytes, 0)?, source: mac(bytes, 6)?, place: 0, payload })
}

fn cooked(bytes: &[u8]) -> Option<Found<'_>> {
    let payload = payload(word(bytes, 14)?, &bytes[16..])?;
    Some(Found { destination: &[0xFF; 6], source: mac(bytes, 6)?, place: bytes[1].into(), payload })
}

fn cooked_2(bytes: &[u8]) -> Option<Found<'_>> {
    let payload = payload(word(bytes, 0)?, bytes.get(20..)?)?;
    let place = u32::from(word(bytes, 6)?) << 8 | u32::from(bytes[10]);
    Some(Found { destination: &[0xFF; 6], source: mac(bytes, 12)?, place, payload })
}

fn bare_ip(bytes: &[u8]) -> Option<Found<'_>> {
    // With no MAC address to tell the direction, every frame counts as one that may be a reply.
    Some(Found { destination: &[0xFF; 6], source: &[2; 6], place: 0, payload: in_udp(bytes)? })
}

#[inline]
fn payload(mut ethertype: u16, mut rest: &[u8]) -> Option<&[u8]> {
    while VLAN_TAGS.contains(&ethertype) {
        ethertype = word(rest, 2)?;
        rest = &rest[4..];
    }
    match ethertype {
        ETHERTYPE => Some(rest),
        IPV4 | IPV6 => in_udp(rest),
        _ => None,
    }
}

fn in_udp(ip: &[u8]) -> Option<&[u8]> {
    let udp = match ip.first()? >> 4 {
        4 if *ip.get(9)? == UDP && word(ip, 6)? & 0x3FFF == 0 => {
            ip.get(usize::from(ip[0] & 0x0F) * 4..)?
        }
        6 if *ip.get(6)? == UDP => ip.get(40..)?,
        _ => return None,
    };
    let payload = udp.get(8..)?;
    // EtherCAT's port is among those that Linux hands to any client, so it proves little alone.
    let has_datagrams = payload.get(1).is_some_and(|byte| byte >> 3 == 2);
    (has_datagrams && [word(udp, 0)?, word(udp, 2)?].contains(&ETHERTYPE)).then_some(payload)
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn mac(bytes: &[u8], at: usize) -> Option<&[u8; 6]> {
    bytes.get(at..)?.first_chunk()
}

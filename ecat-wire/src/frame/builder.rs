use super::datagram::{MORE, field};
use super::{
    Command, DATAGRAM_OVERHEAD, DATAGRAMS_TYPE, Datagram, ETHERTYPE, ETHERTYPE_AT, MAX_FRAME,
    SOURCE_AT,
};

const HEADER_AT: usize = ETHERTYPE_AT + 2;
const DATAGRAMS_AT: usize = HEADER_AT + 2;

/// The datagram does not fit in what is left of the frame. Send it in the next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the datagram does not fit in the frame")]
pub struct FrameFull;

/// The address field of a datagram to the device at `position`, counted from 0.
pub const fn position_address(position: u16, offset: u16) -> u32 {
    station_address(position.wrapping_neg(), offset)
}

/// The address field of a datagram to a station. For a broadcast, give station 0.
pub const fn station_address(station: u16, offset: u16) -> u32 {
    (offset as u32) << 16 | station as u32
}

/// Builds a master's frame.
#[derive(Clone, Debug)]
pub struct Builder {
    bytes: [u8; MAX_FRAME],
    len: usize,
    last_datagram: Option<usize>,
}

impl Builder {
    /// Starts a frame from the MAC address `source` to the broadcast address.
    pub fn new(source: [u8; 6]) -> Self {
        let mut bytes = [0; MAX_FRAME];
        bytes[..SOURCE_AT].fill(0xFF);
        bytes[SOURCE_AT..ETHERTYPE_AT].copy_from_slice(&source);
        bytes[ETHERTYPE_AT..HEADER_AT].copy_from_slice(&ETHERTYPE.to_be_bytes());
        Self { bytes, len: DATAGRAMS_AT, last_datagram: None }
    }

    /// Appends a datagram. `address` is logical, or from [`position_address`] or
    /// [`station_address`]. For a read, give as many zeros as it should return.
    pub fn push(
        &mut self,
        command: Command,
        index: u8,
        address: u32,
        data: &[u8],
    ) -> Result<(), FrameFull> {
        let end = self.len + DATAGRAM_OVERHEAD + data.len();
        let bytes = self.bytes.get_mut(self.len..end).ok_or(FrameFull)?;
        bytes[field::COMMAND] = command.into();
        bytes[field::INDEX] = index;
        bytes[field::ADP..field::LENGTH].copy_from_slice(&address.to_le_bytes());
        let mut datagram = Datagram(bytes);
        datagram.set_word(field::LENGTH, data.len() as u16);
        datagram.data_mut().copy_from_slice(data);

        if let Some(previous) = self.last_datagram.replace(self.len) {
            self.bytes[previous + field::LENGTH + 1] |= (MORE >> 8) as u8;
        }
        self.len = end;
        let header = u16::from(DATAGRAMS_TYPE) << 12 | (end - DATAGRAMS_AT) as u16;
        self.bytes[HEADER_AT..DATAGRAMS_AT].copy_from_slice(&header.to_le_bytes());
        Ok(())
    }

    /// The frame so far, without the padding that a network card adds.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

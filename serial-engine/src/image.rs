//! A channel's part of the process image: a control or status byte, a length, then the data.

use bitflags::bitflags;

/// The bytes in front of the data.
pub(crate) const HEADER: usize = 2;

/// The largest chunk of any family.
pub(crate) const MAX_CHUNK: usize = 32;

bitflags! {
    /// The first byte of a channel's outputs, written by the master.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Control: u8 {
        /// Toggled when a new chunk is in the outputs.
        const TRANSMIT_REQUEST = 1 << 0;
        /// Toggled when the chunk in the inputs is taken.
        const RECEIVE_ACCEPTED = 1 << 1;
        /// Stops traffic, empties both FIFOs, resets the status and applies the settings.
        const INIT_REQUEST = 1 << 2;
        /// In continuous mode, a rising edge sends the FIFO in one burst.
        const SEND_CONTINUOUS = 1 << 3;
    }

    /// The first byte of a channel's inputs, written by the terminal.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Status: u8 {
        /// Toggled when the chunk in the outputs is taken.
        const TRANSMIT_ACCEPTED = 1 << 0;
        /// Toggled when a new chunk is in the inputs.
        const RECEIVE_REQUEST = 1 << 1;
        /// The init is done. In continuous mode it also means "burst sent".
        const INIT_ACCEPTED = 1 << 2;
        /// The receive FIFO is full, and further bytes will be lost.
        const BUFFER_FULL = 1 << 3;
        /// A character had a wrong parity bit. Latched until the next init.
        const PARITY_ERROR = 1 << 4;
        /// A character had no stop bit. Latched until the next init.
        const FRAMING_ERROR = 1 << 5;
        /// Received bytes were lost at a full FIFO. Latched until the next init.
        const OVERRUN_ERROR = 1 << 6;
    }
}

impl Status {
    /// The three latched error bits.
    pub const ERRORS: Self =
        Self::PARITY_ERROR.union(Self::FRAMING_ERROR).union(Self::OVERRUN_ERROR);
}

/// Whether a chunk in the outputs waits for the terminal. Levels decide, not edges, so a lost or
/// repeated frame neither drops nor doubles a chunk.
pub(crate) fn transmit_pending(control: Control, status: Status) -> bool {
    control.contains(Control::TRANSMIT_REQUEST) != status.contains(Status::TRANSMIT_ACCEPTED)
}

/// Whether a chunk in the inputs waits for the master.
pub(crate) fn receive_pending(control: Control, status: Status) -> bool {
    control.contains(Control::RECEIVE_ACCEPTED) != status.contains(Status::RECEIVE_REQUEST)
}

/// The fill levels of a channel's FIFOs (object 0x80n1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Levels {
    /// Bytes in the send FIFO. The character on the line has left it.
    pub send: u16,
    /// Bytes in the receive FIFO. The chunk on offer has left it.
    pub receive: u16,
}

impl Levels {
    /// Reads the levels as the inputs carry them.
    pub fn from_le_bytes([a, b, c, d]: [u8; 4]) -> Self {
        Self { send: u16::from_le_bytes([a, b]), receive: u16::from_le_bytes([c, d]) }
    }

    /// The levels as the inputs carry them.
    pub fn to_le_bytes(self) -> [u8; 4] {
        let ([a, b], [c, d]) = (self.send.to_le_bytes(), self.receive.to_le_bytes());
        [a, b, c, d]
    }
}

/// Reads one channel's outputs or inputs.
pub(crate) struct View<'a> {
    /// The control or status byte.
    pub flags: u8,
    /// As many bytes as the length says, up to a whole chunk.
    pub data: &'a [u8],
    /// The length, if it is more than a chunk.
    pub excess_length: Option<u8>,
}

impl<'a> View<'a> {
    pub fn new(image: &'a [u8], chunk_size: usize) -> Self {
        let (data, length) = (&image[HEADER..HEADER + chunk_size], image[1]);
        Self {
            flags: image[0],
            data: &data[..chunk_size.min(length.into())],
            excess_length: (usize::from(length) > chunk_size).then_some(length),
        }
    }
}

/// Writes one channel's outputs or inputs. Unused data bytes are 0.
pub(crate) fn write(image: &mut [u8], chunk_size: usize, flags: u8, data: &[u8]) {
    image[..HEADER].copy_from_slice(&[flags, data.len() as u8]);
    let (used, unused) = image[HEADER..HEADER + chunk_size].split_at_mut(data.len());
    used.copy_from_slice(data);
    unused.fill(0);
}

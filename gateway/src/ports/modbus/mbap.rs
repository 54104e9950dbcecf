//! Finds a Modbus TCP message on a line that may lose or add bytes.
//!
//! The framing has no delimiter, so a decoder that is out of step stays so. Here any occurrence of
//! the awaited transaction id may begin the message, and a false start hides nothing.

use modbus_wire::{Frame, tcp};

#[derive(Debug)]
pub(super) struct Finder {
    transaction: u16,
    /// The latest bytes: the longest message, and one to show that something came before it.
    window: Vec<u8>,
}

impl Finder {
    pub fn new(transaction: u16) -> Self {
        Self { transaction, window: Vec::new() }
    }

    /// Gives the frame that `byte` completes, and whether other bytes came before it.
    pub fn push(&mut self, byte: u8) -> Option<(Frame, bool)> {
        if self.window.len() > tcp::MAX_LEN {
            self.window.remove(0);
        }
        self.window.push(byte);
        let found = (0..self.window.len())
            .filter(|&start| self.window[start..].starts_with(&self.transaction.to_be_bytes()))
            .find_map(|start| Some((exactly_one(&self.window[start..])?, start > 0)))?;
        self.window.clear();
        Some(found)
    }

    /// Forgets the bytes that were no message, and says whether there were any.
    pub fn clear(&mut self) -> bool {
        !std::mem::take(&mut self.window).is_empty()
    }
}

fn exactly_one(bytes: &[u8]) -> Option<Frame> {
    let (mut decoder, mut bytes) = (tcp::Decoder::default(), bytes.iter());
    let adu = bytes.find_map(|&byte| decoder.push(byte))?.ok()?;
    bytes.next().is_none().then_some(adu.frame)
}

//! A ring of bytes that moves whole slices.

/// The largest FIFO of any family.
const CAPACITY: usize = 1024;

/// The counts come first, so that they share a cache line with a short queue.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Fifo {
    head: usize,
    len: usize,
    bytes: [u8; CAPACITY],
}

impl Fifo {
    pub const fn new() -> Self {
        Self { head: 0, len: 0, bytes: [0; CAPACITY] }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Keeps the bits in `mask` of each byte. The caller has checked that there is room.
    pub fn push(&mut self, bytes: &[u8], mask: u8) {
        let tail = (self.head + self.len) % CAPACITY;
        let (first, wrapped) = bytes.split_at(bytes.len().min(CAPACITY - tail));
        for (at, part) in [(tail, first), (0, wrapped)] {
            self.bytes[at..].iter_mut().zip(part).for_each(|(place, byte)| *place = byte & mask);
        }
        self.len += bytes.len();
    }

    pub fn pop(&mut self) -> Option<u8> {
        let byte = (!self.is_empty()).then(|| self.bytes[self.head % CAPACITY])?;
        self.discard(1);
        Some(byte)
    }

    /// Fills as much of `buffer` as it can, and returns how much that is.
    pub fn pop_into(&mut self, buffer: &mut [u8]) -> usize {
        let count = buffer.len().min(self.len);
        let (first, wrapped) = buffer[..count].split_at_mut(count.min(CAPACITY - self.head));
        first.copy_from_slice(&self.bytes[self.head..][..first.len()]);
        if !wrapped.is_empty() {
            wrapped.copy_from_slice(&self.bytes[..wrapped.len()]);
        }
        self.discard(count);
        count
    }

    fn discard(&mut self, count: usize) {
        self.len -= count;
        // Starting over keeps a FIFO that is mostly empty within the same few cache lines.
        self.head = if self.is_empty() { 0 } else { (self.head + count) % CAPACITY };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_keep_their_order_across_the_end_of_the_ring() {
        let stream: Vec<u8> = (0..5000_u32).map(|n| (n % 251) as u8).collect();
        let (mut fifo, mut taken) = (Fifo::new(), Vec::new());
        for piece in stream.chunks(100) {
            fifo.push(piece, 0xFF);
            let mut buffer = [0; 90];
            let count = fifo.pop_into(&mut buffer);
            taken.extend(&buffer[..count]);
            taken.extend(fifo.pop());
        }
        assert_eq!(fifo.len(), 450);
        taken.extend(std::iter::from_fn(|| fifo.pop()));
        assert_eq!(taken, stream);
    }
}

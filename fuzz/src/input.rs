//! The fuzzer's bytes as a script. The layout is simple enough for seeds to be written in it.

/// The bytes that are left. Past their end, numbers are 0 and slices are short.
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    /// The byte that begins the next step, unless the script is over.
    pub fn step(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn byte(&mut self) -> u8 {
        self.step().unwrap_or(0)
    }

    pub fn word(&mut self) -> u16 {
        u16::from_le_bytes([self.byte(), self.byte()])
    }

    pub fn long(&mut self) -> u32 {
        u32::from(self.word()) | u32::from(self.word()) << 16
    }

    pub fn take(&mut self, length: usize) -> &'a [u8] {
        self.0.split_off(..length.min(self.0.len())).unwrap()
    }

    /// A length in one byte, and that many bytes.
    pub fn chunk(&mut self) -> &'a [u8] {
        let length = self.byte();
        self.take(length.into())
    }

    /// A chunk, cut or filled with zeros to `length`.
    pub fn padded(&mut self, length: usize) -> Vec<u8> {
        let mut bytes = self.chunk().to_vec();
        bytes.resize(length, 0);
        bytes
    }

    /// A time from nothing to 4 s, in nanoseconds.
    pub fn pause(&mut self) -> u64 {
        u64::from(self.byte()).pow(3) * 250
    }
}

/// The first 255 of `bytes`, as [`Input::chunk`] reads them.
pub fn chunk(bytes: &[u8]) -> Vec<u8> {
    let length = bytes.len().min(255);
    [&[length as u8], &bytes[..length]].concat()
}

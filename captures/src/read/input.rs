//! A window on a stream of bytes, plain or gzipped.

use std::io::{self, Cursor, ErrorKind, Read};

use flate2::read::MultiGzDecoder;

/// The most bytes that can be looked at in one piece. Wireshark's limit for a frame is 256 KiB.
pub(super) const WINDOW: usize = 1 << 20;
/// How much is read at once, unless more is needed. It is still in the cache when it is parsed.
const PIECE: usize = 1 << 17;
const GZIP: [u8; 2] = [0x1F, 0x8B];

pub(super) struct Input<'r> {
    source: Box<dyn Read + 'r>,
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    /// Whether the stream ended inside something that had begun.
    pub cut_off: bool,
}

impl<'r> Input<'r> {
    pub fn new(mut source: impl Read + 'r) -> io::Result<Self> {
        let mut magic = Vec::new();
        source.by_ref().take(2).read_to_end(&mut magic)?;
        let gzipped = magic == GZIP;
        let whole = Cursor::new(magic).chain(source);
        let source: Box<dyn Read> =
            if gzipped { Box::new(MultiGzDecoder::new(whole)) } else { Box::new(whole) };
        Ok(Self { source, buffer: vec![0; WINDOW].into(), start: 0, end: 0, cut_off: false })
    }

    /// Makes the next `count` bytes available, up to [`WINDOW`]. False if the stream ends first.
    #[inline]
    pub fn fill(&mut self, count: usize) -> io::Result<bool> {
        if self.end - self.start >= count { Ok(true) } else { self.read_more(count) }
    }

    #[cold]
    fn read_more(&mut self, count: usize) -> io::Result<bool> {
        while self.end - self.start < count {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
            match self.source.read(&mut self.buffer[self.end..count.max(PIECE)]) {
                Ok(0) => {
                    self.cut_off |= self.end > 0;
                    return Ok(false);
                }
                Ok(read) => self.end += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.cut_off = true;
                    return Ok(false);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(true)
    }

    /// The available bytes.
    #[inline]
    pub fn peek(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Consumes `count` of the available bytes.
    #[inline]
    pub fn take(&mut self, count: usize) -> &[u8] {
        self.start += count;
        &self.buffer[self.start - count..self.start]
    }

    /// Passes over any number of bytes.
    #[inline]
    pub fn skip(&mut self, mut count: usize) -> io::Result<()> {
        while count > 0 && self.fill(1)? {
            count -= self.take(count.min(self.end - self.start)).len();
        }
        self.cut_off |= count > 0;
        Ok(())
    }
}

//! The stream's side of a bridge. Each direction accounts for the bytes that it holds.

use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncRead, BufReader};

use super::{Line, PortHandle};

/// The most that is moved in one step, in either direction.
pub(super) const CHUNK: usize = 1024;

/// The result of work that goes on for as long as the stream does.
pub(super) type Endless = io::Result<Infallible>;

type Reader<'a> = &'a mut (dyn AsyncRead + Send + Unpin);

/// Bytes on their way from the client into the stream.
pub(super) struct Inbound<'a, L> {
    pub line: L,
    handle: &'a PortHandle,
    held: usize,
}

impl<'a, L: Line> Inbound<'a, L> {
    pub fn new(line: L, handle: &'a PortHandle) -> Self {
        Self { line, handle, held: 0 }
    }

    /// May be cancelled only to end the bridge.
    pub async fn deliver(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        self.held = bytes.len();
        while !bytes.is_empty() {
            match self.line.write(bytes).await? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                count => bytes = &bytes[count..],
            }
            self.held = bytes.len();
        }
        // A client that never pauses must not starve the other ports.
        tokio::task::consume_budget().await;
        Ok(())
    }

    pub async fn flush(&mut self) -> io::Result<()> {
        self.line.flush().await
    }
}

impl<L> Drop for Inbound<'_, L> {
    fn drop(&mut self) {
        self.handle.abandon(self.held, "the port is closing");
    }
}

/// Bytes on their way from the stream to the client. Every method can be cancelled without loss.
pub(super) struct Outbound<'a> {
    reader: BufReader<Reader<'a>>,
    handle: &'a PortHandle,
    behind: bool,
}

impl<'a> Outbound<'a> {
    pub fn new(reader: Reader<'a>, handle: &'a PortHandle) -> Self {
        Self { reader: BufReader::with_capacity(CHUNK, reader), handle, behind: false }
    }

    /// Waits until [`Self::held`] has bytes. The end of the stream is `UnexpectedEof`.
    pub async fn fill(&mut self) -> io::Result<()> {
        tokio::task::consume_budget().await;
        match self.reader.fill_buf().await? {
            [] => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(()),
        }
    }

    pub fn held(&self) -> &[u8] {
        self.reader.buffer()
    }

    pub fn consume(&mut self, count: usize) {
        Pin::new(&mut self.reader).consume(count);
        self.behind = self.behind && self.fill_now();
    }

    /// Notes that the client has no room, so that bytes begin to pile up in the stream.
    pub fn fall_behind(&mut self) {
        self.behind = true;
    }

    /// Discards what has piled up. The bound is for a stream that never pauses.
    pub fn discard_backlog(&mut self, reason: &str) {
        for _ in 0..1024 {
            if self.behind {
                self.discard_held(reason);
            }
        }
        self.behind = false;
    }

    fn fill_now(&mut self) -> bool {
        let mut context = Context::from_waker(Waker::noop());
        matches!(Pin::new(&mut self.reader).poll_fill_buf(&mut context), Poll::Ready(Ok([_, ..])))
    }

    pub fn discard_held(&mut self, reason: &str) {
        let count = self.held().len();
        self.handle.discard(count, reason);
        self.consume(count);
    }

    pub async fn discard_all(&mut self, reason: &str) -> Endless {
        loop {
            self.fill().await?;
            self.discard_held(reason);
        }
    }

    /// Discards whatever arrives until `work` is done.
    pub async fn discard_during<T>(
        &mut self,
        reason: &str,
        work: impl Future<Output = T>,
    ) -> io::Result<T> {
        tokio::select! {
            biased;
            value = work => Ok(value),
            Err(end) = self.discard_all(reason) => Err(end),
        }
    }
}

impl Drop for Outbound<'_> {
    fn drop(&mut self) {
        self.fall_behind();
        self.discard_backlog("the port is closing");
        self.handle.report_discarded();
    }
}

//! The stream's side of a bridge. Each direction accounts for the bytes that it holds.

use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};

use super::PortHandle;

/// The most that is moved in one step, in either direction.
pub(super) const CHUNK: usize = 1024;

/// The result of work that goes on for as long as the stream does.
pub(super) type Endless = io::Result<Infallible>;

type Reader<'a> = &'a mut (dyn AsyncRead + Send + Unpin);
type Writer<'a> = &'a mut (dyn AsyncWrite + Send + Unpin);

/// Bytes on their way from the client into the stream.
pub(super) struct Inbound<'a> {
    writer: Writer<'a>,
    handle: &'a PortHandle,
    held: usize,
}

impl<'a> Inbound<'a> {
    pub fn new(writer: Writer<'a>, handle: &'a PortHandle) -> Self {
        Self { writer, handle, held: 0 }
    }

    /// May be cancelled only to end the bridge.
    pub async fn deliver(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        self.held = bytes.len();
        while !bytes.is_empty() {
            match self.writer.write(bytes).await? {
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
        self.writer.flush().await
    }
}

impl Drop for Inbound<'_> {
    fn drop(&mut self) {
        if self.held > 0 {
            tracing::warn!(
                "{}: closed with at least {} bytes from its client unsent",
                self.handle.name(),
                self.held
            );
        }
    }
}

/// Bytes on their way from the stream to the client. Every method can be cancelled without loss.
pub(super) struct Outbound<'a> {
    reader: BufReader<Reader<'a>>,
    handle: &'a PortHandle,
}

impl<'a> Outbound<'a> {
    pub fn new(reader: Reader<'a>, handle: &'a PortHandle) -> Self {
        Self { reader: BufReader::with_capacity(CHUNK, reader), handle }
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
        // Counts what waits in the stream too. The bound is for a stream that never pauses.
        let mut context = Context::from_waker(Waker::noop());
        for _ in 0..1024 {
            match Pin::new(&mut self.reader).poll_fill_buf(&mut context) {
                Poll::Ready(Ok([_, ..])) => self.discard_held("the port is closing"),
                _ => break,
            }
        }
        self.handle.report_discarded();
    }
}

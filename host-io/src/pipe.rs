//! A bounded two-way byte pipe between a thread that must not wait and async code.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Waker};

use atomic_waker::AtomicWaker;
use rtrb::{Consumer, Producer, RingBuffer};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Makes a pipe that holds `to_sync` bytes on their way to the [`SyncEnd`], and `to_async` bytes
/// on their way to the [`AsyncEnd`].
pub fn pipe(to_sync: usize, to_async: usize) -> (SyncEnd, AsyncEnd) {
    let (async_out, sync_in) = RingBuffer::new(to_sync);
    let (sync_out, async_in) = RingBuffer::new(to_async);
    let shared = Arc::new(Shared::default());
    (
        SyncEnd { incoming: sync_in, outgoing: sync_out, shared: Arc::clone(&shared) },
        AsyncEnd { incoming: async_in, outgoing: async_out, shared, on_write: None },
    )
}

#[derive(Debug, Default)]
struct Shared {
    reader: AtomicWaker,
    writer: AtomicWaker,
    sync_closed: AtomicBool,
    async_closed: AtomicBool,
}

/// The end for a cycle thread. No method blocks or allocates.
#[derive(Debug)]
pub struct SyncEnd {
    incoming: Consumer<u8>,
    outgoing: Producer<u8>,
    shared: Arc<Shared>,
}

impl SyncEnd {
    /// How many bytes [`write`](Self::write) is sure to take.
    pub fn room(&self) -> usize {
        self.outgoing.slots()
    }

    /// How many bytes [`read`](Self::read) is sure to give.
    pub fn available(&self) -> usize {
        self.incoming.slots()
    }

    /// Moves waiting bytes into `buffer`, and returns how many.
    pub fn read(&mut self, buffer: &mut [u8]) -> usize {
        let count = self.read_quietly(buffer);
        if count > 0 {
            self.wake_writer();
        }
        count
    }

    /// Like [`read`](Self::read), but a task that waits for room sleeps on until
    /// [`wake_writer`](Self::wake_writer).
    pub fn read_quietly(&mut self, buffer: &mut [u8]) -> usize {
        self.incoming.pop_partial_slice(buffer).0.len()
    }

    /// Wakes the task that waits to write.
    pub fn wake_writer(&self) {
        self.shared.writer.wake();
    }

    /// Takes as many of `bytes` as fit, and returns how many.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        let count = self.write_quietly(bytes);
        if count > 0 {
            self.wake_reader();
        }
        count
    }

    /// Like [`write`](Self::write), but a task that waits for bytes sleeps on until
    /// [`wake_reader`](Self::wake_reader).
    pub fn write_quietly(&mut self, bytes: &[u8]) -> usize {
        self.outgoing.push_partial_slice(bytes).0.len()
    }

    /// Wakes the task that waits to read.
    pub fn wake_reader(&self) {
        self.shared.reader.wake();
    }

    /// Whether the other end was dropped. What it wrote before can still be read.
    pub fn is_closed(&self) -> bool {
        self.shared.async_closed.load(Ordering::Acquire)
    }
}

impl Drop for SyncEnd {
    fn drop(&mut self) {
        self.shared.sync_closed.store(true, Ordering::Release);
        self.shared.reader.wake();
        self.shared.writer.wake();
    }
}

/// The end for async code.
///
/// A flush, and likewise a shutdown, waits until the other end has read everything. Once that end
/// is dropped, reads give the remaining bytes and then end of file, and writes fail.
#[derive(Debug)]
pub struct AsyncEnd {
    incoming: Consumer<u8>,
    outgoing: Producer<u8>,
    shared: Arc<Shared>,
    on_write: Option<Waker>,
}

impl AsyncEnd {
    /// Wakes `waker` after each write and on drop, for a thread that sleeps while it has no work.
    pub fn wake_on_write(&mut self, waker: Waker) {
        self.on_write = Some(waker);
    }

    /// How many written bytes the other end has not read.
    pub fn unsent(&self) -> usize {
        self.outgoing.buffer().capacity() - self.outgoing.slots()
    }

    fn is_closed(&self) -> bool {
        self.shared.sync_closed.load(Ordering::Acquire)
    }

    fn notify(&self) {
        if let Some(waker) = &self.on_write {
            waker.wake_by_ref();
        }
    }
}

impl Drop for AsyncEnd {
    fn drop(&mut self) {
        self.shared.async_closed.store(true, Ordering::Release);
        self.notify();
    }
}

impl AsyncRead for AsyncEnd {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.shared.reader.register(cx.waker());
        // Looked at first, so that the last bytes are not mistaken for the end.
        let closed = self.is_closed();
        let count = self.incoming.slots().min(buffer.remaining());
        if count == 0 && !closed && buffer.remaining() > 0 {
            return Poll::Pending;
        }
        let count = self.incoming.pop_partial_slice(buffer.initialize_unfilled_to(count)).0.len();
        buffer.advance(count);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for AsyncEnd {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.shared.writer.register(cx.waker());
        if self.is_closed() {
            return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into()));
        }
        let count = self.outgoing.push_partial_slice(bytes).0.len();
        if count == 0 && !bytes.is_empty() {
            return Poll::Pending;
        }
        self.notify();
        Poll::Ready(Ok(count))
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.shared.writer.register(cx.waker());
        match (self.is_closed(), self.unsent()) {
            (_, 0) => Poll::Ready(Ok(())),
            (true, _) => Poll::Ready(Err(io::ErrorKind::BrokenPipe.into())),
            (false, _) => Poll::Pending,
        }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Link, Wakeup};
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    #[tokio::test]
    async fn a_stream_crosses_a_small_pipe_both_ways_unchanged() {
        let (mut near, far) = pipe(61, 37);
        let mut random = fastrand::Rng::with_seed(1);
        let sent: Vec<u8> = (0..10_000).map(|_| random.u8(..)).collect();
        let mut left = sent.len();
        std::thread::spawn(move || {
            let mut buffer = [0; 37];
            while left > 0 {
                let room = near.room();
                let count = near.read(&mut buffer[..room]);
                assert_eq!(near.write(&buffer[..count]), count);
                left -= count;
                std::thread::sleep(std::time::Duration::from_micros(1));
            }
        });
        let (mut reader, mut writer) = tokio::io::split(far);
        let mut echoed = Vec::new();
        tokio::try_join!(writer.write_all(&sent), reader.read_to_end(&mut echoed)).unwrap();
        assert_eq!(echoed, sent);
    }

    #[tokio::test]
    async fn bytes_that_a_dropped_end_never_read_fail_the_flush() {
        let (near, mut far) = pipe(8, 8);
        far.write_all(b"abc").await.unwrap();
        drop(near);
        assert_eq!(far.flush().await.unwrap_err().kind(), io::ErrorKind::BrokenPipe);
        assert!(far.write(b"d").await.is_err());
        assert_eq!(far.unsent(), 3);
    }

    #[tokio::test]
    async fn a_write_wakes_the_thread_and_outlives_its_writer() {
        let (link, _other) = Link::pair().unwrap();
        let (near, mut far) = pipe(8, 8);
        far.wake_on_write(link.waker().into());
        far.write_all(b"abc").await.unwrap();
        assert_eq!(link.wait(Some(std::time::Instant::now())).unwrap(), Wakeup::Woken);
        assert!(!near.is_closed());
        drop(far);
        assert_eq!((near.is_closed(), near.available()), (true, 3));
    }
}

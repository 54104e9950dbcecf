//! Frames over a stream. A task owns the stream, so that it is always read, and a cancelled call
//! leaves no half message.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::{broadcast, mpsc, oneshot};
use tokio::task::AbortHandle;
use tokio::time::timeout;

use crate::client::Error;
use crate::protocol::can::Frame;
use crate::protocol::{slcan, socketcand};

const RECEIVED_FRAMES: usize = 4096;

/// A message, and who waits for it to leave.
type Outgoing = (Vec<u8>, oneshot::Sender<()>);
type Encode = fn(&Frame, &mut Vec<u8>) -> Result<(), Error>;

pub(super) struct Wire {
    encode: Encode,
    outgoing: mpsc::Sender<Outgoing>,
    /// Never read: the others are made from it.
    frames: broadcast::Receiver<Frame>,
    faults: Arc<AtomicU64>,
    ending: Ending,
    timeout: Duration,
    task: AbortHandle,
}

/// The error that ended the stream, if there was one.
#[derive(Clone, Debug, Default)]
pub(super) struct Ending(Arc<OnceLock<io::Error>>);

impl Ending {
    pub(super) fn error(&self) -> Error {
        self.0.get().map_or(Error::Closed, |e| io::Error::new(e.kind(), e.to_string()).into())
    }
}

enum Heard {
    Frame(Frame),
    Fault,
}

impl Wire {
    pub(super) async fn slcan(
        mut stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
        bit_rate: u32,
        limit: Duration,
    ) -> Result<Self, Error> {
        let open = slcan::open(bit_rate).ok_or(Error::Invalid(
            "SLCAN's bit rates are 10, 20, 50, 100, 125, 250, 500, 800 and 1000 kbit/s",
        ))?;
        timeout(limit, put(&mut stream, &open)).await.map_err(|_| Error::Stalled)??;
        let mut decoder = slcan::Decoder::new();
        let decode = move |byte| match decoder.push(byte)? {
            slcan::Event::Frame(frame) => Some(Heard::Frame(frame)),
            _ => Some(Heard::Fault),
        };
        let encode: Encode = |frame, output| {
            slcan::encode(frame, output);
            Ok(())
        };
        Ok(Self::spawn(stream, encode, decode, limit))
    }

    pub(super) async fn socketcand(
        mut stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
        name: &str,
        limit: Duration,
    ) -> Result<Self, Error> {
        let mut client = socketcand::Client::new(name).map_err(|_| {
            Error::Invalid("a bus's name is 1 to 16 ASCII characters without spaces, such as can0")
        })?;
        // The server speaks three times.
        let opened = timeout(3 * limit, handshake(&mut stream, &mut client)).await;
        opened.map_err(|_| Error::BusRefused("no socketcand server answered".into()))??;
        let decode = move |byte| match client.push(byte, &mut Vec::new())? {
            socketcand::Event::Frame(frame) => Some(Heard::Frame(frame)),
            _ => Some(Heard::Fault),
        };
        let encode: Encode = |frame, output| {
            socketcand::encode(frame, output)
                .map_err(|_| Error::Invalid("socketcand carries no remote frames: use SLCAN"))
        };
        Ok(Self::spawn(stream, encode, decode, limit))
    }

    fn spawn(
        stream: impl AsyncRead + AsyncWrite + Send + 'static,
        encode: Encode,
        mut decode: impl FnMut(u8) -> Option<Heard> + Send + 'static,
        timeout: Duration,
    ) -> Self {
        let (outgoing, mut queue) = mpsc::channel(1);
        let (received, frames) = broadcast::channel(RECEIVED_FRAMES);
        let (faults, ending) = (Arc::new(AtomicU64::new(0)), Ending::default());
        let (counter, cause) = (Arc::clone(&faults), ending.clone());
        let task = tokio::spawn(async move {
            let (reader, writer) = tokio::io::split(stream);
            let take = |byte| match decode(byte) {
                Some(Heard::Frame(frame)) => _ = received.send(frame),
                Some(Heard::Fault) => _ = counter.fetch_add(1, Ordering::Relaxed),
                None => {}
            };
            let outcome = tokio::select! {
                outcome = read(reader, take) => outcome,
                outcome = write(writer, &mut queue) => outcome,
            };
            if let Err(error) = outcome {
                _ = cause.0.set(error);
            }
        });
        Self { encode, outgoing, frames, faults, ending, timeout, task: task.abort_handle() }
    }

    pub(super) async fn send(&self, frame: Frame) -> Result<(), Error> {
        let mut message = Vec::new();
        (self.encode)(&frame, &mut message)?;
        let (done, sent) = oneshot::channel();
        let sent = async {
            self.outgoing.send((message, done)).await.ok()?;
            sent.await.ok()
        };
        let sent = timeout(self.timeout, sent).await.map_err(|_| Error::Stalled)?;
        sent.ok_or_else(|| self.ending.error())
    }

    pub(super) fn subscribe(&self) -> (broadcast::Receiver<Frame>, Ending) {
        (self.frames.resubscribe(), self.ending.clone())
    }

    pub(super) fn faults(&self) -> u64 {
        self.faults.load(Ordering::Relaxed)
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// Reads byte by byte, since frames may follow the last step at once.
async fn handshake(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    client: &mut socketcand::Client,
) -> Result<(), Error> {
    loop {
        let (mut byte, mut answer) = ([0], Vec::new());
        if stream.read(&mut byte).await? == 0 {
            return Err(Error::Closed);
        }
        match client.push(byte[0], &mut answer) {
            Some(socketcand::Event::Ready) => return Ok(()),
            Some(socketcand::Event::Error(words)) => {
                return Err(Error::BusRefused(words.escape_debug().to_string()));
            }
            _ if answer.is_empty() => {}
            _ => put(stream, &answer).await?,
        }
    }
}

async fn read(mut reader: impl AsyncRead + Unpin, mut take: impl FnMut(u8)) -> io::Result<()> {
    let mut buffer = [0; 1024];
    loop {
        match reader.read(&mut buffer).await? {
            0 => return Ok(()),
            count => buffer[..count].iter().copied().for_each(&mut take),
        }
        // Lets the receivers keep up with a backlog.
        tokio::task::yield_now().await;
    }
}

async fn write(
    mut writer: impl AsyncWrite + Unpin,
    queue: &mut mpsc::Receiver<Outgoing>,
) -> io::Result<()> {
    while let Some((message, done)) = queue.recv().await {
        // A frame that was given up must not leave when a stalled stream recovers.
        if !done.is_closed() {
            put(&mut writer, &message).await?;
            _ = done.send(());
        }
    }
    Ok(())
}

async fn put(writer: &mut (impl AsyncWrite + Unpin), bytes: &[u8]) -> io::Result<()> {
    writer.write_all(bytes).await?;
    writer.flush().await
}

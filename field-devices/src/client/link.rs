//! Requests and replies on one stream, whatever the protocol.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout_at};

use super::Error;

const LONGEST_WAIT: Duration = Duration::from_secs(3600);

/// A link's patience. Times above an hour count as an hour.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// From sending a request to the end of its reply. 500 ms by default.
    pub timeout: Duration,
    /// How often a request is sent again after a [transient](Error::is_transient) error. 2 by
    /// default.
    pub retries: u8,
    /// The silence before each frame of a serial protocol. 10 ms by default.
    pub frame_gap: Duration,
}

impl Default for Options {
    fn default() -> Self {
        let ms = Duration::from_millis;
        Self { timeout: ms(500), retries: 2, frame_gap: ms(10) }
    }
}

impl Options {
    pub(super) fn bounded(self) -> Self {
        let [timeout, frame_gap] = [self.timeout, self.frame_gap].map(|t| t.min(LONGEST_WAIT));
        Self { timeout, frame_gap, ..self }
    }
}

/// A line or a connection. Clones share it and take turns, one for each station's client.
#[derive(Clone)]
pub struct Link {
    wire: Arc<Mutex<Wire>>,
    retries: u8,
}

/// One request, and the search for its reply.
pub(super) trait Exchange: Clone + Send + 'static {
    type Reply: Send + 'static;

    /// The station on a serial line. `None` if transaction ids match the replies.
    fn station(&self) -> Option<u8>;

    /// The request's bytes. `serial` differs from one attempt to the next.
    fn request(&mut self, serial: u16) -> Vec<u8>;

    /// Takes a received byte, and tells what it completes.
    fn push(&mut self, byte: u8) -> Option<Heard<Self::Reply>>;

    /// What is sent after a good reply.
    fn close(&self) -> Option<Vec<u8>> {
        None
    }
}

pub(super) enum Heard<T> {
    Reply(Result<T, Error>),
    OtherStation(u8),
}

impl Link {
    /// Takes over `stream`, which closes when the last clone is dropped.
    pub fn new(stream: impl AsyncRead + AsyncWrite + Send + 'static, options: Options) -> Self {
        let options = options.bounded();
        let wire = Wire {
            stream: Box::new(Box::pin(stream)),
            timeout: options.timeout,
            frame_gap: options.frame_gap,
            last_byte: Instant::now(),
            serial: 0,
            overdue: HashMap::new(),
            torn: false,
        };
        Self { wire: Arc::new(Mutex::new(wire)), retries: options.retries }
    }

    /// Other stations get their turn between the attempts, so an absent one does not starve them.
    pub(super) async fn exchange<E: Exchange>(&self, exchange: E) -> Result<E::Reply, Error> {
        let mut retries = 0;
        loop {
            match self.attempt(exchange.clone(), retries > 0).await {
                Err(error) if error.is_transient() && retries < self.retries => retries += 1,
                outcome => return outcome,
            }
        }
    }

    async fn attempt<E: Exchange>(&self, mut exchange: E, retry: bool) -> Result<E::Reply, Error> {
        let (mut wire, request) = loop {
            let mut wire = Arc::clone(&self.wire).lock_owned().await;
            wire.serial = wire.serial.wrapping_add(1);
            let request = exchange.request(wire.serial);
            match exchange.station().and_then(|station| wire.overdue.get(&station)) {
                // A late reply to an earlier attempt answers a retry just as well.
                Some(late)
                    if Instant::now() < late.until && !(retry && late.request == request) =>
                {
                    let until = late.until;
                    drop(wire);
                    sleep_until(until).await;
                }
                _ => break (wire, request),
            }
        };
        if wire.torn {
            return Err(Error::Closed);
        }
        if exchange.station().is_some() {
            wire.await_silence().await?;
        }
        // A task of its own, so that cancelling leaves no half request and no unclaimed reply.
        let task = tokio::spawn(async move { wire.transact(exchange, request).await });
        task.await.map_err(io::Error::other)?
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Link").finish_non_exhaustive()
    }
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

/// A request whose reply may yet come.
struct Overdue {
    request: Vec<u8>,
    until: Instant,
}

struct Wire {
    stream: Box<dyn Stream>,
    timeout: Duration,
    frame_gap: Duration,
    last_byte: Instant,
    serial: u16,
    overdue: HashMap<u8, Overdue>,
    /// Part of a request has left on a connection whose peer cannot find the start of the next.
    torn: bool,
}

impl Wire {
    async fn transact<E: Exchange>(
        &mut self,
        mut exchange: E,
        request: Vec<u8>,
    ) -> Result<E::Reply, Error> {
        self.send(&request, exchange.station().is_none()).await?;
        let deadline = Instant::now() + self.timeout;
        let mut echo = Echo::new(&request);
        let (mut count, mut other) = (0, None);
        loop {
            let bytes = self.receive(deadline).await?;
            count += bytes.len();
            for byte in bytes {
                echo.push(byte);
                match exchange.push(byte) {
                    Some(Heard::Reply(reply)) => {
                        if let Some(close) = exchange.close().filter(|_| reply.is_ok()) {
                            self.close(&close, echo.heard).await?;
                        }
                        self.prolong_overdue(exchange.station(), deadline);
                        return reply;
                    }
                    Some(Heard::OtherStation(station)) => other = Some(station),
                    None => {}
                }
            }
            if Instant::now() >= deadline {
                break;
            }
        }
        let silent = count == 0 || (echo.heard && count == request.len());
        if let Some(station) = exchange.station() {
            self.overdue.insert(station, Overdue { request, until: deadline + self.timeout });
        }
        Err(match other {
            Some(station) => Error::WrongStation(station),
            None if silent => Error::Timeout(self.timeout),
            None => Error::Damaged,
        })
    }

    /// What answered a retry may have been the late reply, and then the retry's own is to come.
    fn prolong_overdue(&mut self, station: Option<u8>, deadline: Instant) {
        if let Some(late) = station.and_then(|station| self.overdue.get_mut(&station))
            && late.until + self.timeout > deadline
        {
            late.until = deadline + self.timeout;
        }
    }

    /// Takes the closing message's echo off the line, since it reads like a write's reply.
    async fn close(&mut self, message: &[u8], echoes: bool) -> Result<(), Error> {
        self.await_silence().await?;
        self.send(message, false).await?;
        let deadline = Instant::now() + self.timeout;
        let mut echo = Echo::new(message);
        while echoes && !echo.heard && Instant::now() < deadline {
            self.receive(deadline).await?.into_iter().for_each(|byte| echo.push(byte));
        }
        Ok(())
    }

    /// Drops what comes until the line has been silent for the frame gap.
    async fn await_silence(&mut self) -> Result<(), Error> {
        let limit = Instant::now() + self.timeout;
        while !self.receive(self.last_byte + self.frame_gap).await?.is_empty() {
            if Instant::now() >= limit {
                return Err(Error::LineBusy);
            }
        }
        Ok(())
    }

    async fn send(&mut self, bytes: &[u8], tears: bool) -> Result<(), Error> {
        let mut rest = bytes;
        let sent = timeout_at(Instant::now() + self.timeout, async {
            self.stream.write_all_buf(&mut rest).await?;
            self.stream.flush().await
        })
        .await;
        self.last_byte = Instant::now();
        self.torn = tears && (1..bytes.len()).contains(&rest.len());
        Ok(sent.map_err(|_| Error::Stalled)??)
    }

    /// The next bytes, or none if `deadline` comes first.
    async fn receive(&mut self, deadline: Instant) -> Result<Vec<u8>, Error> {
        let mut buffer = [0; 512];
        let Ok(count) = timeout_at(deadline, self.stream.read(&mut buffer)).await else {
            return Ok(Vec::new());
        };
        self.last_byte = Instant::now();
        match count? {
            0 => Err(Error::Closed),
            count => Ok(buffer[..count].to_vec()),
        }
    }
}

/// Watches for a message of ours among the received bytes.
struct Echo<'a> {
    message: &'a [u8],
    recent: Vec<u8>,
    heard: bool,
}

impl<'a> Echo<'a> {
    fn new(message: &'a [u8]) -> Self {
        Self { message, recent: Vec::new(), heard: false }
    }

    fn push(&mut self, byte: u8) {
        self.recent.push(byte);
        if self.recent.len() > self.message.len() {
            self.recent.remove(0);
        }
        self.heard |= self.recent == self.message;
    }
}

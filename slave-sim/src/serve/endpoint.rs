//! A peer that stands for a pty, a serial port or a TCP connection.

use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::Waker;

use host_io::{Endpoint, Port, PortError, PortHandle, PortStats, SerialSettings, SyncEnd};
use serial_engine::{LineError, LineSettings, Nanos};

use crate::line::{Pacer, Peer};

/// The most bytes that are committed to the line ahead of time. It is half a receive FIFO, so a
/// stall of the simulator itself makes a gap on the line rather than an overrun.
const LOOKAHEAD: usize = 512;

/// The bytes that can wait for a slow client: nearly 3 s at 230400 baud.
const BACKLOG: usize = 64 * 1024;

/// The most bytes that are gathered for one write to the pipe.
const BATCH: usize = 4096;

/// Back-to-back bytes beyond this many are a stream, not a message. They go to the endpoint this
/// many at a time, because a system call for every few bytes of many lines would fill a core.
const STREAM: usize = 512;

/// The silence that ends a stream.
const STREAM_GAP: Nanos = 1_000_000;

/// A real UART's clock may be this much faster than ours, and its bytes must not pile up.
const UART_MARGIN_PERCENT: u32 = 3;

/// The time that the port's task gets to hand its bytes to the driver before settings change.
const HANDOVER: Nanos = 5_000_000;

/// The longest that a change of settings waits for earlier bytes.
const HANDOVER_LIMIT: Nanos = 1_000_000_000;

/// Wires a channel to an [`Endpoint`].
///
/// Bytes are taken from the endpoint at the line rate, and the rest waits in the kernel. A serial
/// port gets the channel's settings at each init, and its parity errors, framing errors and
/// breaks reach the channel. A line cannot be held up, so what the endpoint does not take is
/// dropped, counted and logged.
#[derive(Debug)]
pub struct EndpointPeer {
    name: String,
    kind: Kind,
    local_addr: Option<SocketAddr>,
    pipe: SyncEnd,
    monitor: EndpointMonitor,
    pacer: Pacer,
    /// The port's counters when its errors were last passed on.
    reported: PortStats,
    heard: Vec<u8>,
    /// How many bytes have been heard without a gap, and when the last one ended.
    run: (usize, Nanos),
    last_write: Option<Nanos>,
    /// While this waits, so does `heard`.
    change: Option<Change>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Uart,
    /// A `serial:` endpoint that is a pty: it takes settings, but has no clock.
    VirtualSerial,
    Stream,
}

impl Kind {
    fn of(endpoint: &Endpoint) -> Self {
        match endpoint {
            Endpoint::Serial(path)
                if path.canonicalize().is_ok_and(|path| path.starts_with("/dev/pts")) =>
            {
                Self::VirtualSerial
            }
            Endpoint::Serial(_) => Self::Uart,
            _ => Self::Stream,
        }
    }
}

/// Settings that wait for the bytes in front of them.
#[derive(Clone, Copy, Debug)]
struct Change {
    settings: SerialSettings,
    next_try: Nanos,
    latest: Nanos,
}

/// Reads an [`EndpointPeer`]'s counters from any thread.
#[derive(Clone, Debug)]
pub struct EndpointMonitor {
    port: PortHandle,
    overflowed: Arc<AtomicU64>,
}

impl EndpointMonitor {
    /// The port's own counters.
    pub fn port_stats(&self) -> PortStats {
        self.port.stats()
    }

    /// The channel's bytes that reached no client, because there was none or it was too slow.
    pub fn lost(&self) -> u64 {
        self.port.stats().discarded + self.overflowed.load(Ordering::Relaxed)
    }
}

impl EndpointPeer {
    /// Opens `endpoint`, and serves it with a task on the current tokio runtime until the peer is
    /// dropped. `name` begins its log lines. `waker` is woken when bytes come: see
    /// [`Server::waker`](super::Server::waker).
    pub async fn open(name: &str, endpoint: &Endpoint, waker: Waker) -> Result<Self, PortError> {
        let port = Port::open(name, endpoint, SerialSettings::default()).await?;
        let (pipe, mut stream) = host_io::pipe(LOOKAHEAD, BACKLOG);
        stream.wake_on_write(waker);
        let peer = Self {
            name: name.into(),
            kind: Kind::of(endpoint),
            local_addr: port.local_addr(),
            pipe,
            monitor: EndpointMonitor { port: port.handle(), overflowed: Arc::default() },
            pacer: Pacer::with_capacity(LOOKAHEAD),
            reported: PortStats::default(),
            heard: Vec::with_capacity(BATCH),
            run: (0, 0),
            last_write: None,
            change: None,
        };
        let name = peer.name.clone();
        tokio::spawn(async move {
            if let Err(error) = port.bridge(stream).await {
                tracing::error!("{name}: the endpoint has failed: {error}");
            }
        });
        Ok(peer)
    }

    /// The address that a `listen:` endpoint is bound to.
    pub fn local_addr(&self) -> Option<SocketAddr> {
        self.local_addr
    }

    /// A handle to the counters, which stays valid once the peer is wired.
    pub fn monitor(&self) -> EndpointMonitor {
        self.monitor.clone()
    }

    fn take_from_port(&mut self, now: Nanos) {
        // In batches, since each read wakes the port's task.
        if self.pacer.len() > LOOKAHEAD / 2 {
            return;
        }
        self.pass_on_errors(now, self.monitor.port_stats());
        let mut buffer = [0; LOOKAHEAD];
        let room = LOOKAHEAD - self.pacer.len();
        let count = self.pipe.read(&mut buffer[..room]);
        self.pacer.extend(now, buffer[..count].iter().copied().map(Ok));
    }

    /// The port counts an error once we have read the bytes in front of it. The status bits
    /// latch, so one character stands for any number of new errors.
    fn pass_on_errors(&mut self, now: Nanos, stats: PortStats) {
        let before = std::mem::replace(&mut self.reported, stats);
        let parity = (stats.parity_errors > before.parity_errors).then_some(LineError::Parity);
        let framing = (stats.framing_errors > before.framing_errors).then_some(LineError::Framing);
        self.pacer.extend(now, parity.into_iter().chain(framing).map(Err));
    }

    fn try_change(&mut self, now: Nanos) {
        let Some(change) = &mut self.change else {
            return;
        };
        let handed_over = self.pipe.room() == BACKLOG
            && self.last_write.is_none_or(|at| now.saturating_sub(at) >= HANDOVER);
        if handed_over || now >= change.latest || self.heard.len() == BATCH {
            self.monitor.port.configure(change.settings);
            self.change = None;
        } else {
            change.next_try = now.saturating_add(HANDOVER);
        }
    }

    /// Until when the bytes heard may wait for more. A real UART must be kept busy.
    fn gathering_until(&self) -> Option<Nanos> {
        let (length, end) = self.run;
        let gathers = length > STREAM && (1..STREAM).contains(&self.heard.len());
        (gathers && self.kind != Kind::Uart && self.change.is_none()).then_some(end + STREAM_GAP)
    }

    fn give_to_port(&mut self, now: Nanos) {
        self.try_change(now);
        if self.change.is_some() || self.heard.is_empty() {
            return;
        }
        let lost = (self.heard.len() - self.pipe.write(&self.heard)) as u64;
        self.heard.clear();
        self.last_write = Some(now);
        let before = self.monitor.overflowed.fetch_add(lost, Ordering::Relaxed);
        // Whenever the total has doubled, so that a stuck client cannot flood the log.
        if (before + lost).checked_ilog2() != before.checked_ilog2() {
            tracing::warn!(
                "{}: the client reads more slowly than the line sends; bytes lost so far: {}",
                self.name,
                before + lost
            );
        }
    }
}

impl Drop for EndpointPeer {
    fn drop(&mut self) {
        let lost = self.monitor.overflowed.load(Ordering::Relaxed) + self.heard.len() as u64;
        if lost > 0 {
            tracing::warn!("{}: {lost} bytes were lost to a slow client", self.name);
        }
    }
}

impl Peer for EndpointPeer {
    fn configure(&mut self, now: Nanos, line: LineSettings) {
        // What was gathered belongs to the old settings.
        self.give_to_port(now);
        let margin =
            if self.kind == Kind::Uart { line.baud / 100 * UART_MARGIN_PERCENT } else { 0 };
        self.pacer.configure(now, LineSettings { baud: line.baud.saturating_add(margin), ..line });
        if self.kind != Kind::Stream {
            self.change = Some(Change {
                settings: line.into(),
                next_try: now,
                latest: now.saturating_add(HANDOVER_LIMIT),
            });
            self.try_change(now);
        }
    }

    fn hear(&mut self, at: Nanos, byte: u8) {
        let (length, end) = self.run;
        self.run = (if at.saturating_sub(end) < STREAM_GAP { length + 1 } else { 1 }, at);
        self.heard.push(byte);
        if self.heard.len() == BATCH {
            self.give_to_port(at);
        }
    }

    fn poll_transmit(&mut self, until: Nanos) -> Option<(Nanos, Result<u8, LineError>)> {
        self.pacer.poll(until)
    }

    fn deadline(&self) -> Option<Nanos> {
        let change = self.change.map(|change| change.next_try);
        [change, self.pacer.deadline(), self.gathering_until()].into_iter().flatten().min()
    }

    fn sending(&self) -> Option<Range<Nanos>> {
        self.pacer.sending()
    }

    fn is_independent(&self) -> bool {
        true
    }

    fn exchange(&mut self, now: Nanos) {
        if self.gathering_until().is_none_or(|until| now >= until) {
            self.give_to_port(now);
        }
        self.take_from_port(now);
    }
}

#[cfg(test)]
mod tests;

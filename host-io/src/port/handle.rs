//! What a port shares with other threads: its settings and its counters.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use tokio::sync::watch;

use super::SerialSettings;
use super::faults::Faults;

/// A port's counters, which only rise. The errors are those of a real serial port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortStats {
    /// Whether the port has a client now.
    pub connected: bool,
    /// Bytes from the stream that reached no client.
    pub discarded: u64,
    /// Characters that were dropped for their parity.
    pub parity_errors: u64,
    /// Characters that were dropped for their stop bit, and breaks.
    pub framing_errors: u64,
    /// Times that the UART or its driver lost characters.
    pub overruns: u64,
}

/// Changes a [`Port`](super::Port)'s settings and reads its counters, from any thread.
#[derive(Clone, Debug)]
pub struct PortHandle(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    name: String,
    settings: watch::Sender<SerialSettings>,
    connected: AtomicBool,
    discarded: AtomicU64,
    /// Discarded since the total was last logged.
    unreported: AtomicU64,
    parity_errors: AtomicU64,
    framing_errors: AtomicU64,
    overruns: AtomicU64,
}

impl PortHandle {
    pub(super) fn new(name: &str, settings: SerialSettings) -> Self {
        let settings = watch::Sender::new(settings);
        Self(Arc::new(Shared { name: name.into(), settings, ..Shared::default() }))
    }

    /// Has a `serial:` endpoint change its settings, after the bytes in its driver have left and
    /// before any that are written from now on. It returns at once; a refusal is logged.
    pub fn configure(&self, settings: SerialSettings) {
        self.0.settings.send_if_modified(|old| std::mem::replace(old, settings) != settings);
    }

    /// The counters now. It takes no lock. An error is counted once the bytes in front of it have
    /// been flushed to the stream.
    pub fn stats(&self) -> PortStats {
        PortStats {
            connected: self.0.connected.load(Relaxed),
            discarded: self.0.discarded.load(Relaxed),
            parity_errors: self.0.parity_errors.load(Relaxed),
            framing_errors: self.0.framing_errors.load(Relaxed),
            overruns: self.0.overruns.load(Relaxed),
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.0.name
    }

    pub(super) fn settings(&self) -> watch::Receiver<SerialSettings> {
        self.0.settings.subscribe()
    }

    pub(super) fn connected(&self, event: impl Display) {
        self.report_discarded();
        self.0.connected.store(true, Relaxed);
        tracing::info!("{}: {event}", self.name());
    }

    pub(super) fn disconnected(&self, event: impl Display) {
        self.0.connected.store(false, Relaxed);
        tracing::info!("{}: {event}", self.name());
    }

    /// Logs the start of a spell of loss; [`Self::report_discarded`] logs its total.
    pub(super) fn discard(&self, bytes: usize, reason: &str) {
        self.0.discarded.fetch_add(bytes as u64, Relaxed);
        if bytes > 0 && self.0.unreported.fetch_add(bytes as u64, Relaxed) == 0 {
            tracing::warn!("{}: discarding bytes, because {reason}", self.name());
        }
    }

    pub(super) fn report_discarded(&self) {
        let bytes = self.0.unreported.swap(0, Relaxed);
        if bytes > 0 {
            tracing::warn!("{}: bytes discarded, since no client took them: {bytes}", self.name());
        }
    }

    /// Logs each kind of fault whenever its total has doubled.
    pub(super) fn count(&self, faults: Faults) {
        for (counter, new, kind) in [
            (&self.0.parity_errors, faults.parity, "parity errors"),
            (&self.0.framing_errors, faults.framing, "framing errors"),
            (&self.0.overruns, faults.overruns, "overruns"),
        ] {
            let before = counter.fetch_add(new.into(), Relaxed);
            let total = before + u64::from(new);
            if total.checked_ilog2() != before.checked_ilog2() {
                tracing::warn!(
                    "{}: the serial port lost characters; {kind} so far: {total}",
                    self.name()
                );
            }
        }
    }
}

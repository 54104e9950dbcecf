//! What ports do to a channel besides reading and writing it.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::TrySendError;
use std::task::Poll;
use std::time::Duration;

use serial_engine::{Family, Settings, Status};
use tokio::sync::oneshot;

use super::channel::ChannelHandle;
use super::error::Error;
use super::shared::{Change, Frame, Gap, Job, Order};
use super::stats::ChannelStats;

impl ChannelHandle {
    /// Changes the settings without loss. Unchanged settings cause no init, and what the terminal
    /// lacks is refused with the list of what it has.
    ///
    /// Bytes written before the call leave under the old settings, and later ones under the new.
    /// The init then waits until the receive FIFO is read out and the line is silent, but for at
    /// most half a second: see [`ChannelStats::busy_inits`]. A change waits out an outage.
    /// Dropping the future does not undo the request.
    pub async fn set_settings(&self, settings: Settings) -> Result<(), Error> {
        self.change(settings, false).await
    }

    /// Like [`Self::set_settings`], but always with an init, which clears the error flags.
    pub async fn reinitialise(&self, settings: Settings) -> Result<(), Error> {
        self.change(settings, true).await
    }

    async fn change(&self, settings: Settings, always: bool) -> Result<(), Error> {
        let setup = self.0.setup(settings)?;
        self.order(|done| Job::Change(Change { setup, always, done })).await?
    }

    /// Clears the error flags if nothing can be lost by it: both FIFOs are empty, nothing waits to
    /// be sent, and the line is silent. Returns whether they are clear; if not, ask again later.
    ///
    /// The terminal is deaf for the few cycles of the init, so call this when no bytes are due.
    pub async fn clear_errors(&self) -> bool {
        !self.hides_errors() || self.order(Job::Clear).await.unwrap_or(false)
    }

    /// Whether an error flag is latched, so that further errors of its kind cannot be seen.
    pub fn hides_errors(&self) -> bool {
        self.status().intersects(Status::ERRORS)
    }

    /// The terminal's family. Until the terminal is found, one that has the channel's settings.
    pub(crate) fn family(&self) -> &'static Family {
        self.0.driver.family()
    }

    /// Whether the terminal is in Op.
    pub(crate) fn is_online(&self) -> bool {
        self.0.state.load().is_online()
    }

    /// Sends `bytes` as one frame once the line has been silent for `gap`, and ends when its last
    /// stop bit has left. It waits out an outage.
    ///
    /// **Dropping the future withdraws the frame.** From the next cycle on, what has not reached
    /// the line never will, even if it is in the terminal. A frame that is leaving is cut off.
    ///
    /// In continuous mode the frame leaves in one burst. One that is larger than the send FIFO
    /// cannot, so the channel then leaves that mode for good: frames start with their first chunk,
    /// and have no gap as long as the cycle stays ahead of the line.
    pub(crate) async fn send_frame(&self, bytes: &[u8], gap: Arc<Gap>) -> Result<(), Error> {
        let settings = self.settings();
        if settings.continuous && bytes.len() > self.family().send_fifo() {
            self.set_settings(Settings { continuous: false, ..settings }).await?;
        }
        let sent = self.order(|done| Job::Frame(Frame { bytes: bytes.into(), gap, done })).await?;
        sent.then_some(()).ok_or_else(|| Error::FrameLost { port: self.0.name.clone() })
    }

    /// For how long the line is known to have been silent both ways, with nothing left in the
    /// terminal. All that came before can be read. It stands still during an outage.
    pub(crate) fn silence(&self) -> Duration {
        Duration::from_nanos(self.0.silence.get())
    }

    /// Waits until [`Self::silence`] has reached `span`, or the bus has stopped.
    pub(crate) async fn silent_for(&self, span: Duration) {
        while self.silence() < span && !self.0.closed.load(Ordering::Acquire) {
            let missing = span.saturating_sub(self.silence());
            tokio::time::sleep(missing.max(Duration::from_micros(500))).await;
        }
    }

    /// Drops all that has been received and not read, in the terminal too, without an init. During
    /// an outage it ends at once, and the terminal keeps what it holds.
    pub(crate) async fn purge_received(&self) -> Result<(), Error> {
        let (done, outcome) = oneshot::channel();
        self.0.purges.try_send(done).map_err(|error| self.refusal(&error))?;
        outcome.await.map_err(|_| Error::Stopped)
    }

    /// Drops all that has been written and not yet offered to the terminal, without an init. What
    /// is in the terminal's send FIFO still leaves.
    pub(crate) fn purge_unsent(&self) {
        let stream = &self.0.stream;
        stream.purge_to.fetch_max(stream.written.load(Ordering::Acquire), Ordering::AcqRel);
    }

    /// The most bytes that have been written and have not yet left the port.
    pub fn unsent(&self) -> u64 {
        let stream = &self.0.stream;
        stream.written.load(Ordering::Acquire).saturating_sub(stream.gone.get())
    }

    /// Watches for errors from now on. Only one watch of a channel may be awaited at a time.
    pub(crate) fn line_errors(&self) -> LineErrors {
        LineErrors { handle: self.clone(), seen: self.stats() }
    }

    async fn order<T>(&self, job: impl FnOnce(oneshot::Sender<T>) -> Job) -> Result<T, Error> {
        let (done, outcome) = oneshot::channel();
        let order = Order { after: self.0.stream.written.load(Ordering::Acquire), job: job(done) };
        self.0.orders.try_send(order).map_err(|error| self.refusal(&error))?;
        self.0.nudge();
        outcome.await.map_err(|_| Error::Stopped)
    }

    fn refusal<T>(&self, error: &TrySendError<T>) -> Error {
        match error {
            TrySendError::Full(_) => Error::Busy { port: self.0.name.clone() },
            TrySendError::Disconnected(_) => Error::Stopped,
        }
    }
}

/// The errors of one channel, as they happen.
#[derive(Debug)]
pub(crate) struct LineErrors {
    handle: ChannelHandle,
    seen: ChannelStats,
}

impl LineErrors {
    /// The flags that have risen since the last call: the three errors and Buffer full. A reset of
    /// the terminal shows as an overrun. It is safe to cancel, and never ends once the bus stops.
    pub async fn next(&mut self) -> Status {
        poll_fn(|cx| {
            self.handle.0.watcher.register(cx.waker());
            let now = self.handle.stats();
            let seen = std::mem::replace(&mut self.seen, now);
            let mut risen = Status::empty();
            risen.set(Status::PARITY_ERROR, now.parity_errors > seen.parity_errors);
            risen.set(Status::FRAMING_ERROR, now.framing_errors > seen.framing_errors);
            let lost = now.overruns > seen.overruns || now.resets > seen.resets;
            risen.set(Status::OVERRUN_ERROR, lost);
            risen.set(Status::BUFFER_FULL, now.buffer_full_spells > seen.buffer_full_spells);
            if risen.is_empty() { Poll::Pending } else { Poll::Ready(risen) }
        })
        .await
    }
}

//! A segment in this process for a plain [`ethercrab`] master. It needs no privileges,
//! and works with any async runtime. Turn it on with the feature `ethercrab`.
//!
//! ```
//! use slave_sim::{Segment, bench::Bench, control::Verb, devices::Rs02};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut segment = Segment::new();
//! segment.push(Rs02::new())?;
//! let (bench, master) = Bench::start(segment)?;
//! let group = master.init_single_group::<2, 256>(ethercrab::std::ethercat_now).await?;
//! let group = group.into_safe_op(&master).await?;
//! bench.apply(Verb::PowerCycle { position: 0 })?;
//! assert_eq!(group.tx_rx(&master).await?.working_counter, 0);
//! # Ok(())
//! # }
//! ```

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::Waker;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use ethercrab::{MainDevice, MainDeviceConfig, PduRx, PduStorage, PduTx, Timeouts};
use host_io::{Link, LinkError, LinkWaker, MAX_FRAME};

use crate::Segment;
use crate::control::{Refusal, Reply, Verb};
use crate::serve::{ServeError, Server, ServerHandle};

/// More slots would cost replies: one that has timed out keeps its index until it is used again.
type Storage = PduStorage<16, { PduStorage::element_size(1486) }>;

/// Why a [`Bench`] could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused a pair of sockets.
    #[error("cannot make the link to the segment: {0}")]
    Link(std::io::Error),
    /// The segment's thread did not start, or has ended.
    #[error(transparent)]
    Serve(#[from] ServeError),
    /// The segment refused the verb.
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// Serves a [`Segment`] in real time, and carries an ethercrab master's frames to it and back.
///
/// It takes the place of ethercrab's `tx_rx_task`. Unlike that task, it goes on after a reply that
/// is late, doubled or garbled. Dropping it stops the segment.
#[derive(Debug)]
pub struct Bench {
    _carrier: Carrier,
    server: ServerHandle,
    shared: Arc<Shared>,
}

impl Bench {
    /// Serves `segment` to a new master with [`Bench::timeouts`], which makes 100 frames of static
    /// drift compensation where ethercrab makes 10,000.
    ///
    /// The master's 24 KiB of frame storage are never freed.
    pub fn start(segment: Segment) -> Result<(Self, MainDevice<'static>), Error> {
        let storage: &'static Storage = Box::leak(Box::new(Storage::new()));
        let (tx, rx, pdu_loop) = storage.try_split().expect("a new storage splits");
        let config = MainDeviceConfig { dc_static_sync_iterations: 100, ..Default::default() };
        Ok((Self::attach(segment, tx, rx)?, MainDevice::new(pdu_loop, Self::timeouts(), config)))
    }

    /// Serves `segment` to a master that you have set up, from the parts of its `PduStorage`.
    pub fn attach(segment: Segment, tx: PduTx<'static>, rx: PduRx<'static>) -> Result<Self, Error> {
        let (link, segment_end) = Link::pair().map_err(Error::Link)?;
        let server = Server::new(segment_end).spawn(segment)?;
        let (shared, waker) = (Arc::new(Shared::default()), link.waker());
        let carried = Arc::clone(&shared);
        let thread = thread::Builder::new()
            .name("ethercrab".into())
            .spawn(move || drop(carry(&link, tx, rx, &carried)))
            .map_err(ServeError::Spawn)?;
        let carrier = Carrier { thread: Some(thread), waker, shared: Arc::clone(&shared) };
        Ok(Self { _carrier: carrier, server, shared })
    }

    /// Limits that outlast the stalls of a busy host: 2 s for a frame, and 10 s for the rest.
    /// ethercrab's own suit hardware, and give an EEPROM 10 ms.
    pub fn timeouts() -> Timeouts {
        let long = Duration::from_secs(10);
        Timeouts {
            pdu: Duration::from_secs(2),
            state_transition: long,
            eeprom: long,
            mailbox_echo: long,
            mailbox_response: long,
            ..Timeouts::default()
        }
    }

    /// Carries out `verb` between two frames, as `slave-sim ctl` would.
    pub fn apply(&self, verb: Verb) -> Result<Reply, Error> {
        Ok(self.with(|segment| segment.apply(verb))??)
    }

    /// Runs `job` on the segment between two frames, and waits for its result.
    pub fn with<R: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Segment) -> R + Send + 'static,
    ) -> Result<R, Error> {
        Ok(self.server.with(job)?)
    }

    /// How many replies ethercrab has refused, because nothing waited for them or they were
    /// garbled. The first would have ended its own `tx_rx_task`.
    pub fn refused_replies(&self) -> u64 {
        self.shared.refused.load(Relaxed)
    }
}

#[derive(Debug, Default)]
struct Shared {
    stop: AtomicBool,
    refused: AtomicU64,
}

/// The thread between the master and the link. Dropping it ends the thread.
#[derive(Debug)]
struct Carrier {
    thread: Option<JoinHandle<()>>,
    waker: LinkWaker,
    shared: Arc<Shared>,
}

impl Drop for Carrier {
    fn drop(&mut self) {
        self.shared.stop.store(true, Relaxed);
        self.waker.wake();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// One thread sends and receives, since ethercrab refuses a reply until its send has returned.
fn carry(
    link: &Link,
    mut tx: PduTx<'_>,
    mut rx: PduRx<'_>,
    shared: &Shared,
) -> Result<(), LinkError> {
    let waker = Waker::from(link.waker());
    let mut buffer = [0; MAX_FRAME];
    while !shared.stop.load(Relaxed) && !tx.should_exit() {
        tx.replace_waker(&waker);
        while let Some(frame) = tx.next_sendable_frame() {
            // A frame that the link cannot take is lost, as on a wire: its request times out.
            let _ = frame.send_blocking(|bytes| {
                if let Err(error) = link.send(bytes) {
                    tracing::warn!("{error}");
                }
                Ok(bytes.len())
            });
        }
        while let Some(length) = link.try_recv(&mut buffer)? {
            if rx.receive_frame(&buffer[..length]).is_err() {
                shared.refused.fetch_add(1, Relaxed);
            }
        }
        link.wait(None)?;
    }
    Ok(())
}

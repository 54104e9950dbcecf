//! What the bus thread shares with other threads. The bus thread never waits for any of it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::Duration;

use arc_swap::ArcSwap;
use atomic_waker::AtomicWaker;
use host_io::LinkWaker;
use serial_engine::Settings;
use tokio::sync::oneshot;

use super::driver::{Download, Driver};
use super::error::Error;
use super::live::{ChannelState, LateDriver, Live};
use super::stats::{BusCounters, ChannelCounters, Counter};
use super::trace::TraceStep;

#[derive(Debug)]
pub(super) struct BusShared {
    pub counters: BusCounters,
    pub cycle_nanos: Counter,
    pub live: Live,
    stopping: AtomicBool,
    waker: LinkWaker,
}

impl BusShared {
    pub fn new(waker: LinkWaker) -> Self {
        Self {
            counters: BusCounters::default(),
            cycle_nanos: Counter::default(),
            live: Live::default(),
            stopping: AtomicBool::new(false),
            waker,
        }
    }

    pub fn stop(&self) {
        self.stopping.store(true, Ordering::Release);
        self.waker.wake();
    }

    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::Acquire)
    }
}

#[derive(Debug)]
pub(super) struct ChannelShared {
    pub name: String,
    pub state: ArcSwap<ChannelState>,
    /// The channel's index on its terminal, from 0.
    pub n: usize,
    pub driver: LateDriver,
    pub fixed_cycle: Option<Duration>,
    pub counters: ChannelCounters,
    /// The last status byte.
    pub status: AtomicU8,
    /// Places in the stream to the line: the end of what was written, of what a flush waits for,
    /// and of what has left the port.
    pub written: AtomicU64,
    pub flush_to: AtomicU64,
    pub drained: Counter,
    pub flusher: AtomicWaker,
    pub closed: AtomicBool,
    pub changes: SyncSender<Change>,
    /// The settings in force. The bus thread writes them only when the lock is free.
    pub settings: Mutex<Settings>,
    /// The reading end, which only handles lock.
    pub trace: Option<Mutex<Receiver<TraceStep>>>,
}

/// Settings that a channel can take, with what they ask of the terminal and the cycle.
#[derive(Debug)]
pub(super) struct Setup {
    pub settings: Settings,
    pub downloads: Vec<Download>,
    pub cycle: Duration,
}

/// A request to initialise a channel again.
#[derive(Debug)]
pub(super) struct Change {
    pub setup: Setup,
    /// The place in the stream up to which bytes leave under the old settings.
    pub after: u64,
    pub done: oneshot::Sender<Result<(), Error>>,
}

impl ChannelShared {
    pub fn setup(&self, settings: Settings) -> Result<Setup, Error> {
        self.setup_for(&*self.driver, settings)
    }

    pub fn setup_for(&self, driver: &dyn Driver, settings: Settings) -> Result<Setup, Error> {
        let family = driver.family();
        super::driver::check_settings(&self.name, family, &settings)?;
        Ok(Setup {
            cycle: super::timing::port_cycle(&self.name, family, &settings.line, self.fixed_cycle)?,
            downloads: driver.downloads(self.n, &settings),
            settings,
        })
    }
}

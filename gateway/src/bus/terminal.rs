//! A mapped terminal, and the task that looks after it beside the cycle.

use std::cell::{Cell, RefCell};
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use ecat_wire::al::{State, StatusCode};
use ecat_wire::fmmu::Fmmu;

use super::error::{Error, Fault};
use super::mailbox::Mailbox;
use super::pump::Pump;
use super::report::Event;
use super::shared::Change;
use super::station::Station;

/// The time between two looks at a terminal's state when nothing points to trouble.
const ROUTINE_CHECK: Duration = Duration::from_secs(1);
/// The least time between two looks while its frame has a wrong working counter.
const SUSPECT_CHECK: Duration = Duration::from_millis(10);

pub(super) struct Terminal {
    pub position: u16,
    pub inputs: Fmmu,
    pub outputs: Fmmu,
    /// The requested channels. The outputs of the others stay 0, as the reset in Init left them.
    pub pumps: RefCell<Vec<Pump>>,
    /// Set by the cycle when a frame that holds this terminal has a wrong working counter.
    pub suspect: Cell<bool>,
    pub health: Cell<Health>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Health {
    /// Not yet taken to Op.
    Starting,
    Op,
    /// Its watchdog tripped, and it is on its way back.
    Recovering,
    Faulty(Fault),
}

enum Work {
    Check,
    Store(usize, Change),
    Stop,
}

impl Terminal {
    /// Takes the terminal from Safe-Op to Op, keeps it there and stores its changes of settings.
    /// When the bus stops, leaves it in Pre-Op, where its ports still send what they hold.
    pub async fn tend(&self, mut mailbox: Mailbox<'_>, events: &SyncSender<Event>) {
        let station = mailbox.station;
        let mut checked = Instant::now();
        let mut work = Work::Check;
        loop {
            match work {
                Work::Check => {
                    self.check(station, events).await;
                    self.suspect.set(false);
                    checked = Instant::now();
                }
                Work::Store(pump, change) => {
                    let outcome = self.store(&mut mailbox, pump, &change).await;
                    self.pumps.borrow_mut()[pump].stored(change, outcome);
                }
                Work::Stop => {
                    if station.status().await.is_ok_and(|(status, _)| {
                        matches!(status.state(), Some(State::Op | State::SafeOp))
                    }) {
                        // One that fails here leaves Op by its watchdog.
                        let _ = station.acknowledge(State::PreOp).await;
                    }
                    return;
                }
            }
            let next = || self.next_work(station, checked);
            work =
                station.transport.until(checked + ROUTINE_CHECK, next).await.unwrap_or(Work::Check);
        }
    }

    fn next_work(&self, station: Station<'_>, checked: Instant) -> Option<Work> {
        if station.transport.shared.is_stopping() {
            return Some(Work::Stop);
        }
        let troubled = self.suspect.get() || self.health.get() != Health::Op;
        if troubled && checked.elapsed() >= SUSPECT_CHECK {
            return Some(Work::Check);
        }
        let mut pumps = self.pumps.borrow_mut();
        let mut pumps = pumps.iter_mut().enumerate();
        pumps.find_map(|(at, pump)| Some(Work::Store(at, pump.take_change()?)))
    }

    async fn check(&self, station: Station<'_>, events: &SyncSender<Event>) {
        let health = match self.restore(station).await {
            Ok(()) => Health::Op,
            Err(Error::Device {
                fault: Fault::Refused { code: StatusCode::WATCHDOG, .. }, ..
            }) => return,
            Err(Error::Device { fault, .. }) => Health::Faulty(fault),
            Err(_) => Health::Faulty(Fault::Missing),
        };
        let position = self.position;
        let event = match (self.health.replace(health), health) {
            (Health::Starting, _) => return,
            (before, now) if before == now => return,
            (_, Health::Faulty(fault)) => Event::Faulty { position, fault },
            (Health::Recovering, _) => {
                station.transport.shared.counters.recoveries.add(1);
                return;
            }
            _ => Event::Returned { position },
        };
        // A full queue means that the log is stuck, which must not hold up the bus.
        let _ = events.try_send(event);
    }

    /// Takes a terminal from Safe-Op to Op. The handshake stands still in Safe-Op, so nothing is
    /// lost. Below Safe-Op its mapping or its FIFOs may be gone, so it is only reported.
    async fn restore(&self, station: Station<'_>) -> Result<(), Error> {
        let (status, code) = station.status().await?;
        match status.state() {
            Some(State::Op) if !status.error() => return Ok(()),
            Some(State::SafeOp) if !status.error() || code == StatusCode::WATCHDOG => {}
            _ => return Err(station.error(Fault::LeftOp { status, code })),
        }
        if self.health.get() == Health::Op {
            self.health.set(Health::Recovering);
        }
        if status.error() {
            station.acknowledge(State::SafeOp).await?;
        }
        station.enter(State::Op).await
    }

    /// Writes the entries that differ, since a terminal keeps them in memory that wears.
    async fn store(
        &self,
        mailbox: &mut Mailbox<'_>,
        pump: usize,
        change: &Change,
    ) -> Result<(), Error> {
        for download in &change.setup.downloads {
            if !self.pumps.borrow()[pump].setup.downloads.contains(download) {
                mailbox.download(download).await?;
            }
        }
        Ok(())
    }
}

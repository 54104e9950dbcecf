//! One slave as the master sees it: finding, configuring, starting and supervising it.

use serial_engine::Nanos;

use super::network::{ErrorControl, Network, SlaveConfig};
use super::startup::Plan;
use super::timer::Period;
use super::transfer::{Access, Outbox, Outcome, Transfer};
use crate::MILLISECOND;
use crate::protocol::can::Frame;
use crate::protocol::canopen::message::{GuardRequest, Heartbeat, Nmt, NmtCommand, NmtState};

const RETRY: Nanos = 1000 * MILLISECOND;
const DEVICE_TYPE: Access = Access::Read { index: 0x1000, subindex: 0, size: 4 };

#[derive(Debug)]
enum Phase {
    /// Its device type is asked for at this time.
    Sought(Nanos),
    Configuring(Plan),
    Running(Supervision),
    /// Only its boot-up ends this.
    Failed,
}

#[derive(Debug)]
struct Supervision {
    lost_at: Option<Nanos>,
    guard: Period,
    toggle: Option<bool>,
}

#[derive(Debug)]
pub struct Slave {
    pub node: u8,
    pub lost: bool,
    pub failed: bool,
    error_control: ErrorControl,
    plan: Plan,
    phase: Phase,
    transfer: Option<Transfer>,
}

impl Slave {
    pub fn new(now: Nanos, network: &Network, config: &SlaveConfig) -> Self {
        Self {
            node: config.node,
            lost: false,
            failed: false,
            error_control: config.error_control,
            plan: Plan::new(network, config),
            phase: Phase::Sought(now),
            transfer: None,
        }
    }

    pub fn is_running(&self) -> bool {
        matches!(self.phase, Phase::Running(_))
    }

    /// Whether its SDO server is taken.
    pub fn in_transfer(&self) -> bool {
        self.transfer.is_some()
    }

    pub fn receive(&mut self, now: Nanos, frame: &Frame) {
        if let Some(transfer) = &mut self.transfer {
            transfer.receive(now, frame);
        }
        let Some(beat) = Heartbeat::parse(frame).filter(|beat| beat.node == self.node) else {
            return;
        };
        let lost_at = self.lost_at(now);
        match &mut self.phase {
            _ if beat.state == NmtState::BootUp => {
                (self.phase, self.transfer) = (Phase::Sought(now), None);
            }
            Phase::Running(watch) => {
                let repeated = watch.toggle.replace(beat.toggle) == Some(beat.toggle);
                if !(repeated && matches!(self.error_control, ErrorControl::Guarding { .. })) {
                    watch.lost_at = lost_at;
                }
            }
            _ => {}
        }
    }

    fn lost_at(&self, heard: Nanos) -> Option<Nanos> {
        let ms = match self.error_control {
            ErrorControl::None => return None,
            ErrorControl::Guarding { time_ms, life_factor } => {
                Nanos::from(time_ms) * Nanos::from(life_factor)
            }
            ErrorControl::Heartbeat { timeout_ms, .. } => timeout_ms.into(),
        };
        Some(heard + ms * MILLISECOND)
    }

    /// Ends a transfer that is over, and supervises.
    pub fn settle(&mut self, now: Nanos, outbox: &mut Outbox) {
        if let Some(transfer) = &self.transfer
            && let Some(outcome) = transfer.finish(now, outbox)
        {
            let answered = transfer.is_answered();
            self.transfer = None;
            self.transfer_ended(now, answered, outcome);
        }
        if let Phase::Running(watch) = &mut self.phase {
            if watch.lost_at.is_some_and(|at| at <= now) {
                tracing::warn!("node {} is lost", self.node);
                (self.lost, self.phase) = (true, Phase::Sought(now + RETRY));
            } else if watch.guard.elapsed(now) {
                outbox.push_back(GuardRequest { node: self.node }.to_frame());
            }
        }
    }

    fn transfer_ended(&mut self, now: Nanos, answered: bool, outcome: Outcome) {
        match &mut self.phase {
            Phase::Sought(_) if answered => {
                (self.lost, self.phase) = (false, Phase::Configuring(self.plan.clone()));
            }
            Phase::Sought(at) => {
                if !std::mem::replace(&mut self.lost, true) {
                    tracing::warn!("node {} does not answer", self.node);
                }
                *at = now.max(*at + RETRY);
            }
            Phase::Configuring(plan) => {
                let Some((index, subindex)) = plan.next().map(Access::address) else { return };
                let result = if answered { plan.answered(outcome) } else { outcome.map(drop) };
                if let Err(abort) = result {
                    let node = self.node;
                    tracing::warn!(
                        "node {node} is not started: {index:04X}:{subindex:02X}: {abort}"
                    );
                    (self.failed, self.phase) = (true, Phase::Failed);
                }
            }
            Phase::Running(_) | Phase::Failed => {}
        }
    }

    /// Takes the next step of the start-up. The slave's SDO server must be free.
    pub fn proceed(&mut self, now: Nanos, timeout: Nanos, outbox: &mut Outbox) {
        let node = self.node;
        let access = match &mut self.phase {
            Phase::Sought(at) if *at <= now => {
                *at = now;
                if self.lost {
                    // It may have stopped itself, and then answers no SDO; or it may still run.
                    outbox.push_back(Nmt { command: NmtCommand::PreOperational, node }.to_frame());
                }
                DEVICE_TYPE
            }
            Phase::Configuring(plan) => match plan.next() {
                Some(access) => access,
                None => return self.start(now, outbox),
            },
            _ => return,
        };
        self.transfer = Some(Transfer::start(node, access, now + timeout, outbox));
    }

    fn start(&mut self, now: Nanos, outbox: &mut Outbox) {
        let node = self.node;
        let mut guard = Period::new(now, 0);
        if let ErrorControl::Guarding { time_ms, .. } = self.error_control {
            // First, so that a life guarding error is over before the PDOs come.
            outbox.push_back(GuardRequest { node }.to_frame());
            guard = Period::new(now, time_ms);
        }
        outbox.push_back(Nmt { command: NmtCommand::Start, node }.to_frame());
        tracing::info!("node {node} is started");
        self.failed = false;
        self.phase =
            Phase::Running(Supervision { lost_at: self.lost_at(now), guard, toggle: None });
    }

    /// `server_free` is false while the program has a transfer with this node.
    pub fn deadline(&self, server_free: bool) -> Option<Nanos> {
        match (&self.transfer, &self.phase) {
            (Some(transfer), _) => Some(transfer.deadline),
            (None, Phase::Sought(at)) if server_free => Some(*at),
            (None, Phase::Running(watch)) => {
                watch.lost_at.into_iter().chain(watch.guard.next).min()
            }
            _ => None,
        }
    }
}

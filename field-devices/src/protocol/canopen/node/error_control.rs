//! Heartbeat, guarding and emergencies.

use serial_engine::Nanos;

use super::objects::{CONSUMER, ERROR_HISTORY, ERROR_REGISTER, GUARD_TIME, LIFE_FACTOR, PRODUCER};
use super::{BusState, Device, ErrorBehaviour, Event, Fault, Node};
use crate::MILLISECOND;
use crate::protocol::canopen::message::{Emcy, Heartbeat, NmtState};

#[derive(Clone, Copy, Debug, Default)]
pub struct Watch {
    pub heartbeat_expires: Option<Nanos>,
    life_expires: Option<Nanos>,
    next_heartbeat: Option<Nanos>,
    toggle: bool,
}

impl Watch {
    pub fn deadline(&self) -> Option<Nanos> {
        [self.heartbeat_expires, self.life_expires, self.next_heartbeat].into_iter().flatten().min()
    }
}

/// The time `milliseconds` after `start`; 0 turns a timer off.
fn after(start: Nanos, milliseconds: u32) -> Option<Nanos> {
    (milliseconds != 0).then(|| start + Nanos::from(milliseconds) * MILLISECOND)
}

impl<D: Device> Node<D> {
    /// The errors that last, oldest first.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// Puts the CAN controller in `state`, until the next call or power cycle.
    pub fn set_bus_state(&mut self, now: Nanos, state: BusState) {
        self.advance(now);
        self.bus = state;
        if state == BusState::BusOff {
            self.queue.clear();
        }
        self.follow_bus_state();
    }

    pub(super) fn follow_bus_state(&mut self) {
        match self.bus {
            BusState::ErrorActive => {}
            BusState::ErrorPassive => self.raise(Fault::ErrorPassive),
            BusState::BusOff => self.raise(Fault::BusOff),
        }
        if self.bus != BusState::ErrorPassive {
            self.clear(Fault::ErrorPassive);
        }
        if self.bus != BusState::BusOff {
            self.clear(Fault::BusOff);
        }
    }

    /// Changes state for an error of the device's own.
    pub fn react(&mut self, now: Nanos, behaviour: ErrorBehaviour) {
        self.advance(now);
        self.behave(behaviour);
    }

    /// Sends an emergency that is only a notice: it changes no object and no state.
    pub fn notify(&mut self, code: u16, register: u8) {
        if self.state != NmtState::Stopped {
            self.send(Emcy { node: self.id, code, register, data: [0; 5] }.to_frame());
        }
    }

    fn behave(&mut self, behaviour: ErrorBehaviour) {
        match (behaviour, self.state) {
            (ErrorBehaviour::PreOperational, NmtState::Operational) => {
                self.enter(NmtState::PreOperational);
            }
            (ErrorBehaviour::Stopped, _) => self.enter(NmtState::Stopped),
            _ => {}
        }
    }

    pub(super) fn raise(&mut self, fault: Fault) {
        if self.faults.contains(&fault) {
            return;
        }
        self.faults.push(fault);
        self.objects.set(ERROR_HISTORY, 0, 1);
        self.objects.set(ERROR_HISTORY, 1, fault.code().into());
        self.report(fault.code());
        if !matches!(fault, Fault::ShortRpdo(_)) {
            self.device.handle(Event::CommunicationError);
            self.behave(self.device.error_behaviour());
        }
    }

    pub(super) fn clear(&mut self, fault: Fault) {
        if let Some(at) = self.faults.iter().position(|&active| active == fault) {
            self.faults.remove(at);
            self.report(0);
        }
    }

    fn report(&mut self, code: u16) {
        let register = if self.faults.is_empty() { 0 } else { self.profile.error_register };
        self.objects.set(ERROR_REGISTER, 0, register.into());
        self.notify(code, register);
    }

    pub(super) fn send_state(&mut self, state: NmtState, toggle: bool) {
        self.send(Heartbeat { node: self.id, state, toggle }.to_frame());
    }

    pub(super) fn restart_heartbeat(&mut self) {
        self.watch.next_heartbeat = after(self.now, self.objects.get(PRODUCER, 0));
    }

    pub(super) fn stop_life_guarding(&mut self) {
        self.watch.life_expires = None;
        self.clear(Fault::LifeGuardLost);
    }

    pub(super) fn hear(&mut self, heartbeat: Heartbeat) {
        let consumer = self.objects.get(CONSUMER, 1);
        if heartbeat.node == (consumer >> 16) as u8 && heartbeat.state != NmtState::BootUp {
            self.watch.heartbeat_expires = after(self.now, consumer & 0xFFFF);
            self.clear(Fault::HeartbeatLost);
        }
    }

    pub(super) fn answer_guard(&mut self) {
        if self.objects.get(PRODUCER, 0) != 0 {
            return;
        }
        self.send_state(self.state, self.watch.toggle);
        self.watch.toggle ^= true;
        let life = self.objects.get(GUARD_TIME, 0) * self.objects.get(LIFE_FACTOR, 0);
        self.watch.life_expires = after(self.now, life);
        self.clear(Fault::LifeGuardLost);
    }

    pub(super) fn control_errors(&mut self) {
        let now = self.now;
        if self.watch.heartbeat_expires.take_if(|at| *at <= now).is_some() {
            self.raise(Fault::HeartbeatLost);
        }
        if self.watch.life_expires.take_if(|at| *at <= now).is_some() {
            self.raise(Fault::LifeGuardLost);
        }
        if let Some(due) = self.watch.next_heartbeat.filter(|&at| at <= now) {
            self.send_state(self.state, false);
            // A late call neither makes the period drift nor causes a burst.
            let period = self.objects.get(PRODUCER, 0);
            self.watch.next_heartbeat =
                after(due, period).filter(|&at| at > now).or(after(now, period));
        }
    }
}

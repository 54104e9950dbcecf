//! A CANopen slave: NMT, an SDO server for expedited transfers, PDOs, SYNC, error control and
//! emergencies. It does no I/O and reads no clock.
//!
//! A [`Profile`] says which communication objects a [`Node`] has, and a [`Device`] adds its own.
//! The node is the [`Dictionary`](coe_od::Dictionary) of both.

mod device;
mod error_control;
mod objects;
mod pdo;
mod sdo;

use std::collections::VecDeque;

use serial_engine::Nanos;

pub use self::device::{
    BusState, Device, ErrorBehaviour, Event, Fault, PdoProfile, Profile, Storage,
};
use self::error_control::Watch;
use self::objects::{MOST_PDOS, Objects, SYNC_ID};
use self::pdo::{Rpdo, Tpdo};
use super::message::{GuardRequest, Heartbeat, Nmt, NmtCommand, NmtState, cob};
use crate::protocol::can::{Frame, Id, Participant};

/// How many frames may wait for the bus, beyond one for each TPDO.
const QUEUE: usize = 64;

/// A CANopen slave around the device `D`.
#[derive(Clone, Debug)]
pub struct Node<D> {
    id: u8,
    profile: Profile,
    device: D,
    objects: Objects,
    state: NmtState,
    powered: bool,
    bus: BusState,
    now: Nanos,
    rpdos: Vec<Rpdo>,
    tpdos: Vec<Tpdo>,
    watch: Watch,
    faults: Vec<Fault>,
    queue: VecDeque<Frame>,
    overruns: u64,
}

impl<D: Device> Node<D> {
    /// A node that has just been switched on: its boot-up message waits. The device is as given.
    ///
    /// # Panics
    /// If `id` is not 1 to 127.
    pub fn new(id: u8, profile: Profile, device: D) -> Self {
        assert!((1..=127).contains(&id), "a node id is 1 to 127, not {id}");
        let mut node = Self {
            id,
            objects: Objects::new(id, &profile),
            rpdos: vec![Rpdo::default(); profile.rpdos.len().min(MOST_PDOS.into())],
            tpdos: vec![Tpdo::default(); profile.tpdos.len().min(MOST_PDOS.into())],
            profile,
            device,
            state: NmtState::PreOperational,
            powered: true,
            bus: BusState::ErrorActive,
            now: 0,
            watch: Watch::default(),
            faults: Vec::new(),
            queue: VecDeque::new(),
            overruns: 0,
        };
        node.boot();
        node
    }

    /// Its node id.
    pub fn id(&self) -> u8 {
        self.id
    }

    /// Its state, which is never `BootUp`.
    pub fn state(&self) -> NmtState {
        self.state
    }

    /// Whether it has power.
    pub fn is_powered(&self) -> bool {
        self.powered
    }

    /// How many frames it has dropped because too many were waiting for the bus.
    pub fn overruns(&self) -> u64 {
        self.overruns
    }

    /// The device, as of the last call that gave the time.
    pub fn device(&self) -> &D {
        &self.device
    }

    /// Does what is due by `now`, lets `change` at the device, and sends the TPDOs that changed.
    pub fn update<T>(&mut self, now: Nanos, change: impl FnOnce(&mut D) -> T) -> T {
        self.now = self.now.max(now);
        self.control_errors();
        let result = change(&mut self.device);
        self.send_event_pdos();
        result
    }

    /// Does what is due by `now`.
    pub fn advance(&mut self, now: Nanos) {
        self.update(now, |_| ());
    }

    /// Takes the power away. Frames that already wait still go out, and then nothing does.
    pub fn power_off(&mut self, now: Nanos) {
        self.advance(now);
        (self.powered, self.watch) = (false, Watch::default());
        self.enter(NmtState::PreOperational);
    }

    /// Boots as after a time without power.
    pub fn power_on(&mut self, now: Nanos) {
        (self.now, self.powered, self.bus) = (self.now.max(now), true, BusState::ErrorActive);
        self.device.handle(Event::ResetApplication);
        self.boot();
    }

    fn boot(&mut self) {
        self.device.handle(Event::ResetCommunication);
        self.objects.reload();
        self.faults.clear();
        self.watch = Watch::default();
        self.tpdos.fill(Tpdo::default());
        self.enter(NmtState::PreOperational);
        self.send_state(NmtState::BootUp, false);
        if self.powered {
            self.restart_heartbeat();
        }
        self.follow_bus_state();
    }

    fn enter(&mut self, state: NmtState) {
        if self.state != state {
            self.state = state;
            self.restart_pdos();
        }
    }

    fn obey(&mut self, command: NmtCommand) {
        match command {
            NmtCommand::Start => self.enter(NmtState::Operational),
            NmtCommand::PreOperational => self.enter(NmtState::PreOperational),
            NmtCommand::Stop => {
                self.enter(NmtState::Stopped);
                self.device.handle(Event::Stop);
            }
            NmtCommand::ResetNode => {
                self.device.handle(Event::ResetApplication);
                self.boot();
            }
            NmtCommand::ResetCommunication => self.boot(),
        }
    }

    fn is_on_bus(&self) -> bool {
        self.powered && self.bus != BusState::BusOff
    }

    fn send(&mut self, frame: Frame) {
        if !self.is_on_bus() {
            return;
        }
        if self.queue.len() < QUEUE + self.tpdos.len() {
            self.queue.push_back(frame);
        } else {
            self.overruns += 1;
        }
    }

    fn dispatch(&mut self, id: u16, frame: &Frame) {
        if let Some(nmt) = Nmt::parse(frame).filter(|nmt| [0, self.id].contains(&nmt.node)) {
            self.obey(nmt.command);
        } else if GuardRequest::parse(frame).is_some_and(|request| request.node == self.id) {
            self.answer_guard();
        } else if let Some(heartbeat) = Heartbeat::parse(frame) {
            self.hear(heartbeat);
        } else if frame.is_remote() {
            self.request_pdo(id);
        } else if id == cob::SDO_REQUEST + u16::from(self.id) {
            match frame.data().try_into() {
                Ok(request) if self.state != NmtState::Stopped => self.serve(request),
                _ => {}
            }
        } else if id == self.objects.get(SYNC_ID, 0) as u16 && frame.length() <= 1 {
            self.synchronise();
        } else {
            self.receive_pdo(id, frame.data());
        }
    }
}

impl<D: Device> Participant for Node<D> {
    fn receive(&mut self, now: Nanos, frame: &Frame) {
        self.advance(now);
        if let (Id::Standard(id), true) = (frame.id(), self.is_on_bus()) {
            self.dispatch(id, frame);
            self.send_event_pdos();
        }
    }

    fn poll_transmit(&mut self, now: Nanos) -> Option<Frame> {
        self.advance(now);
        self.queue.pop_front()
    }

    fn deadline(&self) -> Option<Nanos> {
        let waiting = self.queue.front().map(|_| self.now);
        [waiting, self.watch.deadline(), self.pdo_deadline()].into_iter().flatten().min()
    }
}

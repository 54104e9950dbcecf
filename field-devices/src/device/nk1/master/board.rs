//! The board at work, from valid settings until the next ones or a power cycle.

use serial_engine::Nanos;

use super::image::Image;
use super::layout::{ANY_FAULT, Block, EMERGENCIES, NODE_STATUS};
use super::network::Network;
use super::raw::{self, Exchange};
use super::request::Request;
use super::settings::Settings;
use super::slave::Slave;
use super::timer::Period;
use super::transfer::Outbox;
use crate::protocol::can::Frame;
use crate::protocol::canopen::message::{Emcy, Heartbeat, Nmt, NmtCommand, NmtState};

// The bits of Rn2300.
const NODE_LOST: u16 = 1 << 1;
const CONFIGURING_FAILED: u16 = 1 << 3;
const WRONG_PDO_LENGTH: u16 = 1 << 4;
const EMERGENCY: u16 = 1 << 5;
pub const INVALID_SETTINGS: u16 = 1 << 7;
const OTHER_NODE_ID: u16 = 1 << 8;

/// The RX or WX that the program waits for.
#[derive(Debug)]
pub enum Instruction {
    Sdo(Request),
    Raw(Exchange),
}

#[derive(Debug)]
pub struct Board {
    pub settings: Settings,
    pub instruction: Option<Instruction>,
    /// Refilled only when it is empty, so a slow bus cannot make it grow.
    pub outbox: Outbox,
    other_node_id: bool,
    slaves: Vec<Slave>,
    image: Image,
    sync_id: u16,
    sync: Period,
    heartbeat: Period,
    /// Bit N: node N's latest EMCY reported an error.
    emergencies: u128,
}

impl Board {
    pub fn new(now: Nanos, settings: Settings, network: &Network) -> Self {
        let other_node_id = settings.node != network.node;
        let mut outbox = Outbox::from([state(settings.node, NmtState::BootUp)]);
        let mut slaves = Vec::new();
        if !other_node_id {
            outbox.push_back(Nmt { command: NmtCommand::ResetCommunication, node: 0 }.to_frame());
            slaves.extend(network.slaves.iter().map(|slave| Slave::new(now, network, slave)));
        }
        let period = |ms| Period::new(now, if other_node_id { 0 } else { ms });
        Self {
            settings,
            instruction: None,
            outbox,
            other_node_id,
            slaves,
            image: Image::new(network),
            sync_id: network.sync_id,
            sync: period(network.sync_period_ms),
            heartbeat: period(network.heartbeat_ms),
            emergencies: 0,
        }
    }

    pub fn receive(&mut self, now: Nanos, frame: &Frame, block: &mut Block) {
        self.slaves.iter_mut().for_each(|slave| slave.receive(now, frame));
        self.image.receive(frame, block, running(&self.slaves));
        if let Some(emcy) = Emcy::parse(frame) {
            block.set_bytes(EMERGENCIES + 4 * u16::from(emcy.node), emcy.to_frame().data());
            self.emergencies &= !(1 << emcy.node);
            self.emergencies |= u128::from(emcy.code != 0) << emcy.node;
        }
        if let Some(Heartbeat { node, state: NmtState::BootUp, .. }) = Heartbeat::parse(frame) {
            self.emergencies &= !(1 << node);
        }
        match &mut self.instruction {
            Some(Instruction::Sdo(Request { transfer: Some(transfer), .. })) => {
                transfer.receive(now, frame);
            }
            Some(Instruction::Raw(exchange)) => exchange.receive(now, frame, block),
            _ => {}
        }
        if self.settings.raw_can {
            raw::listen(frame, block);
        }
    }

    /// Does what is due. If that ends the instruction, tells whether it succeeded.
    pub fn advance(&mut self, now: Nanos, block: &mut Block) -> Option<bool> {
        if self.heartbeat.elapsed(now) {
            self.outbox.push_back(state(self.settings.node, NmtState::Operational));
        }
        self.slaves.iter_mut().for_each(|slave| slave.settle(now, &mut self.outbox));
        let sync = self.sync.elapsed(now);
        if sync {
            self.outbox.push_back(Frame::standard(self.sync_id, &[]));
        }
        self.image.send(sync, block, running(&self.slaves), &mut self.outbox);
        // A node serves one transfer at a time, and the program's go before the start-up's.
        let ended = self.advance_instruction(now, block);
        let taken = self.node_in_request();
        for slave in &mut self.slaves {
            if !slave.in_transfer() && taken != Some(slave.node) {
                slave.proceed(now, self.settings.timeout, &mut self.outbox);
            }
        }
        ended
    }

    fn advance_instruction(&mut self, now: Nanos, block: &mut Block) -> Option<bool> {
        let (timeout, outbox) = (self.settings.timeout, &mut self.outbox);
        let ended = match self.instruction.as_mut()? {
            Instruction::Raw(exchange) => exchange.advance(now, timeout, block, outbox),
            Instruction::Sdo(request) => {
                let ended = request.settle(now, block, outbox);
                let taken = self.slaves.iter().any(|s| s.node == request.node && s.in_transfer());
                if ended.is_none() && request.transfer.is_none() && !taken {
                    request.proceed(now + timeout, outbox);
                }
                ended
            }
        };
        self.instruction.take_if(|_| ended.is_some());
        ended
    }

    fn node_in_request(&self) -> Option<u8> {
        match &self.instruction {
            Some(Instruction::Sdo(request)) => Some(request.node),
            _ => None,
        }
    }

    pub fn deadline(&self) -> Option<Nanos> {
        let taken = self.node_in_request();
        let instruction = self.instruction.as_ref().and_then(|instruction| match instruction {
            Instruction::Sdo(request) => Some(request.transfer.as_ref()?.deadline),
            Instruction::Raw(exchange) => exchange.deadline,
        });
        let slaves = self.slaves.iter().map(|slave| slave.deadline(taken != Some(slave.node)));
        slaves.chain([self.sync.next, self.heartbeat.next, instruction]).flatten().min()
    }

    /// Writes the nodes' status, and returns the master's.
    pub fn publish(&self, block: &mut Block) -> u16 {
        let mut nodes: [u8; 128] = std::array::from_fn(|n| (self.emergencies >> n & 1) as u8 * 4);
        for slave in &self.slaves {
            nodes[usize::from(slave.node)] |= u8::from(slave.lost) | u8::from(slave.failed) << 1;
        }
        block.set_bytes(NODE_STATUS, &nodes);
        block.set(ANY_FAULT, (nodes != [0; 128]).into());
        let conditions = [
            (NODE_LOST, self.slaves.iter().any(|slave| slave.lost)),
            (CONFIGURING_FAILED, self.slaves.iter().any(|slave| slave.failed)),
            (WRONG_PDO_LENGTH, self.image.has_wrong_length()),
            (EMERGENCY, self.emergencies != 0),
            (OTHER_NODE_ID, self.other_node_id),
        ];
        conditions.iter().filter(|(_, holds)| *holds).map(|(bit, _)| bit).sum()
    }
}

fn running(slaves: &[Slave]) -> impl Fn(u8) -> bool {
    |node| slaves.iter().any(|slave| slave.node == node && slave.is_running())
}

fn state(node: u8, state: NmtState) -> Frame {
    Heartbeat { node, state, toggle: false }.to_frame()
}

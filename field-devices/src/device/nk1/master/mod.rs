//! The board as a CANopen master.

mod board;
mod file;
mod image;
mod layout;
mod network;
mod raw;
mod request;
mod settings;
mod slave;
mod startup;
mod timer;
mod transfer;

use serial_engine::Nanos;

use self::board::{Board, INVALID_SETTINGS, Instruction};
use self::layout::{Block, MASTER_STATUS, NODE_STATUS};
pub use self::network::Network;
use self::raw::Exchange;
use self::request::Request;
use self::settings::{APPLIED, APPLY, APPLY_KEY, Settings};
use super::{Area, Bit, Memory, Register};
use crate::protocol::can::{Frame, Participant};

const ERROR_CODE: Register = Register::at(0o7756);
/// The error code of Rn2300's bit 0. The other bits' follow it.
const FIRST_ERROR: u16 = 322;
const BUSY: Bit = Area::SpecialRelays.bit(0o114).unwrap();
const FAILED: Bit = Area::SpecialRelays.bit(0o115).unwrap();

/// Why an RX or WX did not begin. The registers are as they were.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refused {
    /// SP114 is on.
    #[error("the previous RX or WX has not ended; wait until SP114 is off")]
    Busy,
    /// E329.
    #[error("the settings are invalid; correct the register that R7705 names, and apply them")]
    InvalidSettings,
}

/// An NK1 PLC whose board is the master of a [`Network`]. The caller plays the PLC's program: it
/// reads and writes registers, and runs the instructions RX and WX.
#[derive(Debug)]
pub struct Master {
    network: Network,
    block: Block,
    /// `None` while the settings are invalid.
    board: Option<Board>,
    /// Since when something may be due that no timer tells of.
    woken: Option<Nanos>,
}

impl Master {
    /// A PLC that is switched on at `now`, with the network and its settings downloaded.
    pub fn new(now: Nanos, network: Network) -> Self {
        let mut block = Block { memory: Memory::default(), base: network.base };
        Settings::write(&network, &mut block.memory);
        let mut master = Self { network, block, board: None, woken: None };
        master.power_cycle(now);
        master
    }

    /// The PLC's registers.
    pub fn memory(&self) -> &Memory {
        &self.block.memory
    }

    /// Changes registers as one scan of the program does: no PDO carries half of the change.
    pub fn change<T>(&mut self, now: Nanos, scan: impl FnOnce(&mut Memory) -> T) -> T {
        let result = scan(&mut self.block.memory);
        if self.block.memory.get(APPLY) == APPLY_KEY {
            self.power_cycle(now);
        }
        self.wake(now);
        result
    }

    /// Starts afresh by the settings in the registers. The PLC keeps its memory.
    pub fn power_cycle(&mut self, now: Nanos) {
        let settings = Settings::read(&self.block.memory);
        self.block.memory.set(APPLY, settings.map_or_else(Register::number, |_| APPLIED));
        self.block.base = settings.map_or(self.block.base, |settings| settings.base);
        let interrupted = self.board.take().is_some_and(|board| board.instruction.is_some());
        self.block.memory.set_bit(FAILED, interrupted);
        self.board = settings.ok().map(|settings| Board::new(now, settings, &self.network));
        self.wake(now);
    }

    /// RX: reads `bytes` bytes from `node`, from the object that Rn0 and Rn1 name.
    pub fn rx(&mut self, now: Nanos, node: u8, bytes: u16) -> Result<(), Refused> {
        self.begin(now, |block, _| Request::new(block, node, bytes, false).map(Instruction::Sdo))
    }

    /// WX: writes `bytes` bytes from Rn2 on to `node`, to the object that Rn0 and Rn1 name.
    pub fn wx(&mut self, now: Nanos, node: u8, bytes: u16) -> Result<(), Refused> {
        self.begin(now, |block, _| Request::new(block, node, bytes, true).map(Instruction::Sdo))
    }

    /// WX with the source Rn2500: sends the raw CAN frame that is there.
    pub fn wx_raw(&mut self, now: Nanos) -> Result<(), Refused> {
        self.begin(now, |block, settings| {
            settings.raw_can.then(|| Exchange::new(block))?.map(Instruction::Raw)
        })
    }

    /// SP114: an RX or WX is under way.
    pub fn is_busy(&self) -> bool {
        self.block.memory.bit(BUSY)
    }

    /// SP115: the latest RX or WX failed.
    pub fn has_failed(&self) -> bool {
        self.block.memory.bit(FAILED)
    }

    /// R7756: the lowest error code that holds, such as 323 for a lost node; or 0.
    pub fn error_code(&self) -> u16 {
        self.block.memory.get(ERROR_CODE)
    }

    /// The nodes whose status byte is not 0.
    pub fn faulty_nodes(&self) -> Vec<u8> {
        let bytes = self.block.bytes(NODE_STATUS, 128);
        (0..128).filter(|&node| bytes[usize::from(node)] != 0).collect()
    }

    fn begin(
        &mut self,
        now: Nanos,
        instruction: impl FnOnce(&mut Block, Settings) -> Option<Instruction>,
    ) -> Result<(), Refused> {
        let board = self.board.as_mut().ok_or(Refused::InvalidSettings)?;
        if board.instruction.is_some() {
            return Err(Refused::Busy);
        }
        board.instruction = instruction(&mut self.block, board.settings);
        self.block.memory.set_bit(FAILED, board.instruction.is_none());
        self.wake(now);
        Ok(())
    }

    fn wake(&mut self, now: Nanos) {
        self.woken = Some(now);
        self.publish();
    }

    fn publish(&mut self) {
        let board = self.board.as_ref();
        let status = board.map_or(INVALID_SETTINGS, |board| board.publish(&mut self.block));
        self.block.set(MASTER_STATUS, status);
        let code = if status == 0 { 0 } else { FIRST_ERROR + status.trailing_zeros() as u16 };
        self.block.memory.set(ERROR_CODE, code);
        self.block.memory.set_bit(BUSY, board.is_some_and(|board| board.instruction.is_some()));
    }
}

impl Participant for Master {
    fn receive(&mut self, now: Nanos, frame: &Frame) {
        if let Some(board) = &mut self.board {
            board.receive(now, frame, &mut self.block);
            self.wake(now);
        }
    }

    fn poll_transmit(&mut self, now: Nanos) -> Option<Frame> {
        let due = self.deadline().is_some_and(|deadline| deadline <= now);
        let board = self.board.as_mut().filter(|_| due)?;
        if board.outbox.is_empty()
            && let Some(succeeded) = board.advance(now, &mut self.block)
        {
            self.block.memory.set_bit(FAILED, !succeeded);
        }
        let frame = board.outbox.pop_front();
        self.woken = frame.map(|_| now);
        self.publish();
        frame
    }

    fn deadline(&self) -> Option<Nanos> {
        let board = self.board.as_ref()?;
        self.woken.or_else(|| board.deadline())
    }
}

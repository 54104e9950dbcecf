//! Raw CAN, which the vendor calls "no protocol".

use serial_engine::Nanos;

use super::layout::{Block, RAW_FILTER, RAW_MODE, RAW_RECEIVE, RAW_STATUS, RAW_TRANSMIT};
use super::transfer::Outbox;
use crate::protocol::can::{Frame, Id};

const ONE_REPLY: u16 = 1;
const MANY_REPLIES: u16 = 2;
const ANSWER: u16 = 3;
const LISTEN: u16 = 4;

const READY: u16 = 0x00;
const NEW_DATA: u16 = 0x80;
const RECEIVE_ERROR: u16 = 0xC0;

const RECORD: u16 = 6;
const MAX_REPLIES: u16 = 100;

/// A WX of the record at Rn2500.
#[derive(Debug)]
pub struct Exchange {
    mode: u16,
    frame: Frame,
    /// Set when the frame is sent.
    pub deadline: Option<Nanos>,
    replies: u16,
}

impl Exchange {
    /// `None` if the mode cannot send, or the record is no frame.
    pub fn new(block: &mut Block) -> Option<Self> {
        let mode = Some(block.get(RAW_MODE)).filter(|mode| (ONE_REPLY..=ANSWER).contains(mode))?;
        let (id, length) = (block.get(RAW_TRANSMIT), block.get(RAW_TRANSMIT + 1) & 0xFF);
        let data = block.bytes(RAW_TRANSMIT + 2, 8);
        let frame = Frame::new(Id::Standard(id), data.get(..length.into())?)?;
        match mode {
            ONE_REPLY => block.set(RAW_STATUS, READY),
            MANY_REPLIES => block.set(RAW_RECEIVE, 0),
            _ => {}
        }
        Some(Self { mode, frame, deadline: None, replies: 0 })
    }

    pub fn receive(&mut self, now: Nanos, frame: &Frame, block: &mut Block) {
        if self.deadline.is_none_or(|deadline| now > deadline) || !is_plain(frame) {
            return;
        }
        match self.mode {
            ONE_REPLY if self.replies == 0 && passes(frame, block) => {
                store(block, RAW_RECEIVE, frame);
                block.set(RAW_STATUS, NEW_DATA);
                self.replies = 1;
            }
            MANY_REPLIES if self.replies < MAX_REPLIES => {
                store(block, RAW_RECEIVE + 1 + RECORD * self.replies, frame);
                self.replies += 1;
                block.set(RAW_RECEIVE, self.replies);
            }
            _ => {}
        }
    }

    /// Sends the frame, once. When the exchange is over, tells whether it succeeded.
    pub fn advance(
        &mut self,
        now: Nanos,
        timeout: Nanos,
        block: &mut Block,
        outbox: &mut Outbox,
    ) -> Option<bool> {
        let deadline = *self.deadline.get_or_insert_with(|| {
            outbox.push_back(self.frame);
            now + timeout
        });
        match (self.mode, self.replies) {
            (ANSWER, _) | (ONE_REPLY, 1) | (MANY_REPLIES, MAX_REPLIES) => Some(true),
            _ if now < deadline => None,
            (ONE_REPLY, _) => {
                block.set(RAW_STATUS, RECEIVE_ERROR);
                Some(false)
            }
            _ => Some(true),
        }
    }
}

/// Takes a frame in the two modes that wait for one unasked.
pub fn listen(frame: &Frame, block: &mut Block) {
    let ready = matches!(block.get(RAW_MODE), ANSWER | LISTEN) && block.get(RAW_STATUS) == READY;
    if ready && is_plain(frame) && passes(frame, block) {
        store(block, RAW_RECEIVE, frame);
        block.set(RAW_STATUS, NEW_DATA);
    }
}

fn is_plain(frame: &Frame) -> bool {
    matches!(frame.id(), Id::Standard(_)) && !frame.is_remote()
}

fn passes(frame: &Frame, block: &Block) -> bool {
    [0, frame.id().raw()].contains(&block.get(RAW_FILTER).into())
}

fn store(block: &mut Block, offset: u16, frame: &Frame) {
    block.set(offset, frame.id().raw() as u16);
    block.set(offset + 1, frame.length().into());
    block.set_bytes(offset + 2, &[0; 8]);
    block.set_bytes(offset + 2, frame.data());
}

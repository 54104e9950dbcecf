//! The program's RX and WX of a node's objects: expedited transfers on consecutive subindices.

use coe_od::Abort;
use serial_engine::Nanos;

use super::layout::{Block, SDO_REQUEST, SDO_RESPONSE};
use super::network::Write;
use super::transfer::{Access, Outbox, Transfer};

const MAX_BYTES: usize = 128;

#[derive(Debug)]
pub struct Request {
    pub node: u8,
    index: u16,
    subindex: u8,
    size: u8,
    count: usize,
    /// What is to be written; `None` in a read.
    source: Option<Vec<u8>>,
    /// The values of the transfers that are done.
    done: Vec<u8>,
    pub transfer: Option<Transfer>,
}

impl Request {
    /// Takes the request out of the registers, or reports there that it is invalid.
    pub fn new(block: &mut Block, node: u8, count: u16, write: bool) -> Option<Self> {
        let (index, form) = (block.get(SDO_REQUEST), block.get(SDO_REQUEST + 1));
        block.set(SDO_RESPONSE, index);
        block.set(SDO_RESPONSE + 1, form);
        let ([subindex, size], count) = (form.to_le_bytes(), usize::from(count));
        let valid = (1..=127).contains(&node)
            && matches!(size, 1 | 2 | 4)
            && (1..=MAX_BYTES).contains(&count)
            && count % usize::from(size) == 0
            && usize::from(subindex) + count / usize::from(size) <= 0x100;
        report(block, if valid { Abort(0) } else { Abort::GENERAL });
        valid.then(|| {
            let source = write.then(|| block.bytes(SDO_REQUEST + 2, count));
            Self { node, index, subindex, size, count, source, done: Vec::new(), transfer: None }
        })
    }

    /// Ends a transfer that is over. When the whole request is, tells whether it succeeded.
    pub fn settle(&mut self, now: Nanos, block: &mut Block, outbox: &mut Outbox) -> Option<bool> {
        let outcome = self.transfer.as_ref()?.finish(now, outbox)?;
        self.transfer = None;
        match outcome {
            Ok(value) => {
                self.done.extend(&value.to_le_bytes()[..self.size.into()]);
                if self.source.is_none() {
                    block.set_bytes(SDO_RESPONSE + 4, &self.done);
                }
                (self.done.len() == self.count).then_some(true)
            }
            Err(abort) => {
                report(block, abort);
                Some(false)
            }
        }
    }

    /// Begins the next transfer. The node's SDO server must be free.
    pub fn proceed(&mut self, deadline: Nanos, outbox: &mut Outbox) {
        let (index, size, at) = (self.index, self.size, self.done.len());
        let subindex = self.subindex + (at / usize::from(size)) as u8;
        let access = match &self.source {
            None => Access::Read { index, subindex, size },
            Some(source) => {
                let mut value = [0; 4];
                value[..size.into()].copy_from_slice(&source[at..][..size.into()]);
                Access::Write(Write { index, subindex, size, value: u32::from_le_bytes(value) })
            }
        };
        self.transfer = Some(Transfer::start(self.node, access, deadline, outbox));
    }
}

fn report(block: &mut Block, abort: Abort) {
    block.set_bytes(SDO_RESPONSE + 2, &abort.0.to_le_bytes());
}

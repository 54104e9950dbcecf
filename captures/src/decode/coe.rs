//! Puts SDO transfers back together, and tells of the rest of CoE.

use coe_od::Abort;
use ecat_wire::coe::info::{Body, Fragment};
use ecat_wire::coe::sdo::{Address, Data, Request, Response};
use ecat_wire::coe::{self, Emergency};

use super::{Bytes, Operation, Outcome, Tell, What};
use crate::trace::{Message, Sender};

/// The most that is kept of one value.
const KEPT: usize = 64 << 10;

#[derive(Default)]
pub(super) struct Transfers {
    sdo: Option<Transfer>,
    /// The fragments so far of an answer of SDO Information.
    info: Vec<u8>,
}

struct Transfer {
    operation: Operation,
    address: Address,
    data: Vec<u8>,
    size: u64,
    segments: u64,
    /// Whether all of the value has been sent.
    is_whole: bool,
}

impl Transfer {
    fn append(&mut self, data: &[u8]) {
        self.size += data.len() as u64;
        keep(&mut self.data, data);
    }

    fn start(&mut self, data: Data) {
        self.is_whole = true;
        match data {
            Data::Expedited(data) => self.append(data),
            Data::Unsized(data) => self.append(&data),
            Data::Normal { size, first } => {
                self.append(&first[..first.len().min(size as usize)]);
                self.is_whole = self.size == u64::from(size);
            }
        }
    }
}

fn keep(kept: &mut Vec<u8>, data: &[u8]) {
    kept.extend_from_slice(&data[..data.len().min(KEPT - kept.len())]);
}

impl Transfers {
    /// `None` if the message is malformed, or belongs to no transfer.
    pub fn message(&mut self, message: Message, tell: Tell) -> Option<()> {
        use Operation::{Read, Write};
        match coe::Message::parse(message.payload).ok()? {
            coe::Message::Emergency(Emergency { code, register, data }) => {
                tell(What::Emergency { code, register, data: Bytes(data.into()) });
            }
            coe::Message::Info(fragment) => self.info(fragment, message.sender, tell)?,
            coe::Message::Abort(address, code) => {
                let outcome = match message.sender {
                    Sender::Master => Outcome::Cancelled(code),
                    Sender::Device => Outcome::Refused(code),
                };
                if self.sdo.is_some() {
                    self.close(outcome, tell);
                } else {
                    let note = format!("SDO abort for {address}: {}", Abort(code));
                    tell(What::Mailbox { note });
                }
            }
            coe::Message::Request(request) => match request {
                Request::Upload(address) => drop(self.open(Read, address, tell)),
                Request::Download(address, data) => self.open(Write, address, tell).start(data),
                Request::UploadSegment { .. } => drop(self.current(Read)?),
                Request::DownloadSegment(segment) => {
                    let transfer = self.current(Write)?;
                    transfer.append(segment.data);
                    (transfer.is_whole, transfer.segments) = (segment.last, transfer.segments + 1);
                }
                Request::Unknown(..) => return None,
            },
            coe::Message::Response(response) => {
                let transfer = match response {
                    Response::Upload(address, data) => {
                        // The answer says all, even where the request came before the capture.
                        let asked = self.sdo.take_if(|it| {
                            (it.operation, it.address.index, it.size) == (Read, address.index, 0)
                        });
                        let transfer =
                            self.open(Read, asked.map_or(address, |it| it.address), tell);
                        transfer.start(data);
                        transfer
                    }
                    Response::UploadSegment(segment) => {
                        let transfer = self.current(Read)?;
                        transfer.append(segment.data);
                        transfer.is_whole = segment.last;
                        transfer.segments += 1;
                        transfer
                    }
                    Response::Download(address) => {
                        self.current(Write).filter(|it| it.address.index == address.index)?
                    }
                    Response::DownloadSegment { .. } => self.current(Write)?,
                };
                if transfer.is_whole {
                    self.close(Outcome::Done, tell);
                }
            }
            _ => return None,
        }
        Some(())
    }

    fn open(&mut self, operation: Operation, address: Address, tell: Tell) -> &mut Transfer {
        self.end(tell);
        let (data, size, segments) = Default::default();
        self.sdo.insert(Transfer { operation, address, data, size, segments, is_whole: false })
    }

    fn current(&mut self, operation: Operation) -> Option<&mut Transfer> {
        self.sdo.as_mut().filter(|transfer| transfer.operation == operation)
    }

    fn close(&mut self, outcome: Outcome, tell: Tell) {
        if let Some(Transfer { operation, address, data, size, segments, .. }) = self.sdo.take() {
            let (Address { index, subindex, complete }, data) = (address, Bytes(data));
            tell(What::Sdo { operation, index, subindex, complete, size, data, segments, outcome });
        }
    }

    pub fn end(&mut self, tell: Tell) {
        self.close(Outcome::Unfinished, tell);
    }

    fn info(&mut self, fragment: Fragment, sender: Sender, tell: Tell) -> Option<()> {
        if sender == Sender::Master {
            self.info.clear();
            return Some(());
        }
        keep(&mut self.info, fragment.data);
        if fragment.more {
            return Some(());
        }
        let whole = std::mem::take(&mut self.info);
        let answer = match Body::parse(fragment.opcode, &whole).ok()? {
            Body::List(_, list) => format!("a list of {}", list.len() / 2),
            Body::Object { index, name, .. } => {
                format!("object 0x{index:04X} is \"{}\"", name.escape_ascii())
            }
            Body::Entry { index, subindex, data_type, bits, .. } => {
                format!("0x{index:04X}:{subindex:02X} has type 0x{data_type:04X} and {bits} bits")
            }
            Body::Error(code) => format!("refused with {}", Abort(code)),
            _ => return None,
        };
        tell(What::Mailbox { note: format!("SDO Information: {answer}") });
        Some(())
    }
}

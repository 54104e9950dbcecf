//! What a [`Bus`](super::Bus) reports.

use ecat_wire::fmmu::Fmmu;
use ecat_wire::{al, mailbox};

use super::Device;
use crate::read::Time;

/// Something that happened at one device.
#[derive(Clone, Copy, Debug)]
pub struct Event<'a> {
    /// The frame that shows it: the request for what the master wrote, the reply for what it read.
    pub frame: u64,
    /// That frame's time.
    pub time: Time,
    /// The device, as known once this has happened.
    pub device: &'a Device,
    /// False for a write whose reply is missing, so that it may never have arrived. A write that
    /// returned uncounted gives no event.
    pub confirmed: bool,
    /// What happened.
    pub kind: Kind<'a>,
}

/// What can happen at a device.
#[derive(Clone, Copy, Debug)]
pub enum Kind<'a> {
    /// The device has a new station address. It may have been replaced or have lost power.
    Addressed(u16),
    /// SII reads have shown its vendor and product, or later its name.
    Identified,
    /// The master set up a SyncManager, or switched it on or off. Only changes are reported.
    SyncManager(u8),
    /// The master changed an FMMU.
    Fmmu(u8, Fmmu),
    /// The master wrote AL control.
    AlControl(al::Control),
    /// The master read AL status, changed or not. A broadcast counts if all devices agree.
    AlStatus {
        /// The status.
        status: al::Status,
        /// The code, if the same datagram read it.
        code: Option<al::StatusCode>,
    },
    /// The master read the AL status code alone.
    AlStatusCode(al::StatusCode),
    /// A mailbox was filled or emptied, by one access or several. Repeats are reported too.
    Mailbox(Message<'a>),
    /// A read of the mailbox has no reply, so a message may have been lost.
    MailboxReadLost,
    /// The master toggled the repeat request.
    RepeatRequest,
    /// A serial channel's outputs were written. In one datagram, they come after the inputs, since
    /// those cannot yet depend on them.
    Outputs(Image<'a>),
    /// A serial channel's inputs were read.
    Inputs(Image<'a>),
}

/// Who sent something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sender {
    /// The master.
    Master,
    /// The device.
    Device,
}

/// A mailbox message.
#[derive(Clone, Copy, Debug)]
pub struct Message<'a> {
    /// Who sent it.
    pub sender: Sender,
    /// Its header.
    pub header: mailbox::Header,
    /// What follows. Shorter than the header says if the mailbox has no room for that much.
    pub payload: &'a [u8],
    /// The size of the mailbox, unless its set-up came before the capture.
    pub mailbox_size: Option<u16>,
}

/// One channel's part of a serial terminal's outputs or inputs.
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    /// The channel, from 0.
    pub channel: usize,
    /// The control or status byte.
    pub flags: u8,
    /// The length byte, which may be more than a chunk holds.
    pub length: u8,
    /// The whole data field, whatever the length says.
    pub field: &'a [u8],
}

impl<'a> Image<'a> {
    /// The chunk: as much of the field as the length says.
    pub fn data(&self) -> &'a [u8] {
        &self.field[..self.field.len().min(self.length.into())]
    }
}

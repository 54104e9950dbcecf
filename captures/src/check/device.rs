//! Takes each event of a device to the rules that it concerns.

use ecat_wire::al::State;

use super::mailbox::Mailbox;
use super::serial::Channel;
use super::state::Machine;
use super::{Place, Report, Side};
use crate::trace::{Event, Kind, Sender};

/// Counts what the capture fails to show. No rule is judged across such a gap.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Gaps {
    /// Requests that are missing or unreadable, and may have done anything.
    pub requests: u64,
    /// Replies that are missing.
    pub replies: u64,
}

/// All that the rules remember of one device.
#[derive(Default)]
pub(super) struct Device {
    gaps: Gaps,
    machine: Machine,
    mailbox: Mailbox,
    channels: Vec<Channel>,
}

impl Device {
    pub fn handle(&mut self, event: &Event<'_>, gaps: Gaps, report: &mut Report) {
        if gaps.requests != self.gaps.requests {
            self.forget();
        } else if gaps != self.gaps {
            self.forget_channels();
        }
        self.gaps = gaps;

        let (position, station) = (event.device.position, event.device.address);
        let device = Place { frame: event.frame, side: Side::Device, position, station };
        let master = Place { side: Side::Master, ..device };
        match event.kind {
            Kind::Addressed(_) => self.forget(),
            Kind::SyncManager(0 | 1) => self.mailbox.forget(),
            Kind::AlControl(control) => {
                self.machine.request(control);
                self.forget_channels();
                // The mailbox starts anew, perhaps after a fall to Init that nobody read.
                if !matches!(control.state(), Some(State::SafeOp | State::Op)) {
                    self.mailbox.forget();
                }
            }
            Kind::AlStatus { status, code } => {
                if status.state() != self.machine.state() {
                    self.forget_channels();
                }
                if status.state() == Some(State::Init) {
                    self.mailbox.forget();
                }
                self.machine.emulated = event.device.emulated == Some(true);
                self.machine.status(device, status, code, report);
            }
            Kind::AlStatusCode(code) => self.machine.code(device, code, report),
            Kind::Mailbox(message) => {
                let place = if message.sender == Sender::Master { master } else { device };
                self.mailbox.handle(place, message, report);
                if !event.confirmed {
                    self.mailbox.forget();
                }
            }
            Kind::MailboxReadLost => self.mailbox.lose_read(),
            Kind::RepeatRequest if event.confirmed => self.mailbox.repeat(),
            Kind::RepeatRequest => self.mailbox.forget(),
            Kind::Outputs(image) => {
                if let Some(channel) = self.channel(image.channel) {
                    channel.outputs(master, image, report);
                }
            }
            Kind::Inputs(image) => {
                if let Some(channel) = self.channel(image.channel) {
                    channel.inputs(device, image, report);
                }
            }
            _ => {}
        }
    }

    /// A channel, unless its handshake is frozen. The state last read may be out of date, so a
    /// request for Op counts too.
    fn channel(&mut self, number: usize) -> Option<&mut Channel> {
        if self.channels.len() <= number {
            self.channels.resize_with(number + 1, Channel::default);
        }
        self.machine.may_be_in_op().then(|| &mut self.channels[number])
    }

    fn forget(&mut self) {
        self.machine.forget();
        self.mailbox.forget();
        self.forget_channels();
    }

    fn forget_channels(&mut self) {
        self.channels.iter_mut().for_each(Channel::forget);
    }
}

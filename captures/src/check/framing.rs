//! The rules of frames and datagrams.

use ecat_wire::frame::{self, Addressing, Command, DATAGRAM_OVERHEAD};

use super::{Place, Report, Rule, Side};
use crate::read::{Datagram, Exchange, Packet};

const SOURCE_AT: usize = 6;
const RETURNED: u8 = 0x02;
const HEADER_AT: usize = 14;
const LENGTH_MASK: u16 = 0x07FF;
const NETWORK_VARIABLES: u8 = 4;
const MAILBOX: u8 = 5;

/// Judges frames without whole datagrams.
#[derive(Default)]
pub(super) struct Unreadable {
    /// The start of the last such request. Devices are not at fault for returning it.
    request: Option<[u8; 4]>,
}

impl Unreadable {
    pub fn judge(&mut self, packet: Packet<'_>, error: frame::Error, report: &mut Report) {
        let start = packet.bytes.get(HEADER_AT..).and_then(<[u8]>::first_chunk).copied();
        let returned = packet.bytes.get(SOURCE_AT).is_some_and(|byte| byte & RETURNED != 0);
        if packet.snapped || returned && start.is_some() && start == self.request {
            return;
        }
        if !returned {
            self.request = start;
        }
        let place = Place::new(packet.number, if returned { Side::Device } else { Side::Master });
        match error {
            frame::Error::UnknownType(kind) => {
                let known = matches!(kind, NETWORK_VARIABLES | MAILBOX);
                report.judge(Rule::FrameType, place, known, || format!("the type is {kind}"))
            }
            _ => report.judge(Rule::FrameLength, place, false, || error.to_string()),
        };
    }
}

/// Judges the frames of an exchange.
pub(super) fn judge(exchange: &Exchange<'_>, report: &mut Report) {
    // Devices alter no command and no length, so a reply alone shows the master's.
    let sent = Place::new(exchange.first().number, Side::Master);
    let returned = Place::new(exchange.last().number, Side::Device);
    let (mut length, mut passed) = (0, None);
    for trip in exchange.datagrams() {
        let command = trip.first().command();
        length += DATAGRAM_OVERHEAD + trip.first().data().len();
        report.judge(Rule::FrameCommand, sent, !matches!(command, Command::Unknown(_)), || {
            format!("there is no command {}", u8::from(command))
        });
        let (Some(request), Some(reply)) = (&trip.request, &trip.reply) else { continue };
        judge_address(returned, request, reply, &mut passed, report);
        if !command.reads() {
            report.judge(Rule::FrameData, returned, request.data() == reply.data(), || {
                format!("the data of {} came back changed", name(request))
            });
        }
    }
    report.judge(Rule::FrameType, sent, true, String::new);
    for (packet, place) in [(exchange.request, sent), (exchange.reply, returned)] {
        let Some(&[low, high, ..]) = packet.and_then(|it| it.bytes.get(HEADER_AT..)) else {
            continue;
        };
        let stated = usize::from(u16::from_le_bytes([low, high]) & LENGTH_MASK);
        let place = if exchange.request.is_some() { place } else { sent };
        // TwinCAT rounds the length up to an even number.
        let kept = stated == length || stated == length.next_multiple_of(2);
        if !report.judge(Rule::FrameLength, place, kept, || {
            format!("the header gives {stated} bytes, and the datagrams have {length}")
        }) {
            break;
        }
    }
}

/// `passed` is the number of devices that an earlier datagram of the frame went through.
fn judge_address(
    place: Place,
    request: &Datagram<'_>,
    reply: &Datagram<'_>,
    passed: &mut Option<u16>,
    report: &mut Report,
) {
    let added = reply.adp().wrapping_sub(request.adp());
    let kept = match request.command().addressing() {
        Some(Addressing::Position | Addressing::Broadcast) => {
            let counted = reply.working_counter() != request.working_counter();
            added == *passed.get_or_insert(added) && (added > 0 || !counted)
        }
        _ => added == 0,
    };
    report.judge(Rule::FrameAddress, place, kept && request.ado() == reply.ado(), || {
        format!("{} came back as {}", name(request), name(reply))
    });
}

/// A datagram's command and address.
pub(super) fn name(datagram: &Datagram<'_>) -> String {
    let command = format!("{:?}", datagram.command()).to_uppercase();
    match datagram.command().addressing() {
        Some(Addressing::Logical) => format!("{command} 0x{:08X}", datagram.logical_address()),
        _ => format!("{command} 0x{:04X}:0x{:04X}", datagram.adp(), datagram.ado()),
    }
}

//! The rules of file transfers.

use ecat_wire::foe::Message;

use super::{Place, Report, Rule, Side};

/// One device's file transfer. It is judged only if the capture shows its start.
#[derive(Default)]
pub(super) struct Foe(Option<Transfer>);

struct Transfer {
    sender: Side,
    /// The number of the last data packet, or 0 before the first.
    packet: u32,
    acknowledged: bool,
    /// The receiver was busy, so the last packet may come again.
    busy: bool,
    longest: usize,
    /// A packet was shorter than one before it.
    ended: bool,
}

impl Foe {
    /// Takes a FoE message from either side.
    pub fn handle(&mut self, place: Place, payload: &[u8], report: &mut Report) {
        let goes_on = match (Message::parse(payload), &mut self.0) {
            (Ok(Message::Read { .. }), _) => return self.begin(Side::Device),
            (Ok(Message::Write { .. }), _) => return self.begin(Side::Master),
            (Ok(Message::Error { code, .. }), _) => {
                report.refuse(place, format_args!("ended the file transfer: {code}"));
                false
            }
            (Ok(Message::Data { packet, data }), Some(open)) => {
                open.data(place, packet, data.len(), report)
            }
            (Ok(Message::Ack { packet }), Some(open)) => open.ack(place, packet, report),
            (Ok(Message::Busy { .. }), Some(open)) => {
                open.busy = true;
                true
            }
            _ => false,
        };
        if !goes_on {
            self.0 = None;
        }
    }

    fn begin(&mut self, sender: Side) {
        // A read request stands for acknowledgement 0.
        let acknowledged = sender == Side::Device;
        let (busy, ended) = (false, false);
        self.0 = Some(Transfer { sender, packet: 0, acknowledged, busy, longest: 0, ended });
    }
}

impl Transfer {
    fn data(&mut self, place: Place, packet: u32, length: usize, report: &mut Report) -> bool {
        let busy = std::mem::take(&mut self.busy);
        if busy && place.side == self.sender && packet == self.packet {
            return true;
        }
        let fault = if place.side != self.sender {
            Some("comes from the side that receives the file")
        } else if self.ended {
            Some("follows a short packet, which ended the file")
        } else if !self.acknowledged {
            Some("comes before the acknowledgement that is due")
        } else {
            None
        };
        let due = self.packet.wrapping_add(1);
        self.ended = length < self.longest || length == 0;
        (self.packet, self.acknowledged, self.longest) = (due, false, self.longest.max(length));
        report.judge(Rule::FoeOrder, place, fault.is_none(), || {
            format!("data packet {packet} {}", fault.unwrap_or_default())
        }) && report.judge(Rule::FoeNumber, place, packet == due, || {
            format!("data packet {packet}, where {due} is due")
        })
    }

    fn ack(&mut self, place: Place, packet: u32, report: &mut Report) -> bool {
        let in_turn = place.side != self.sender && (!self.acknowledged || self.busy);
        (self.acknowledged, self.busy) = (true, false);
        report.judge(Rule::FoeOrder, place, in_turn, || {
            format!("acknowledgement {packet} answers no data packet")
        }) && report.judge(Rule::FoeNumber, place, packet == self.packet, || {
            format!("acknowledgement {packet}, where {} is due", self.packet)
        })
    }
}

//! Sending and receiving PDOs.

use coe_od::{Dictionary, Value};
use serial_engine::Nanos;

use super::objects::{MOST_PDOS, NO_REMOTE, RPDO, TPDO, TPDO_MAPPING, parameter};
use super::{Device, Fault, Node};
use crate::MILLISECOND;
use crate::protocol::can::Frame;
use crate::protocol::canopen::message::NmtState;

const ON_CHANGE_AT_SYNC: u32 = 0;
const LAST_CYCLIC: u32 = 240;
const SAMPLED_AT_SYNC: u32 = 252;
const ON_REQUEST: u32 = 253;
const FIRST_EVENT_DRIVEN: u32 = 254;
const INHIBIT_UNIT: Nanos = 100_000;

/// A mapping entry.
#[derive(Clone, Copy)]
pub struct Mapped {
    pub index: u16,
    pub subindex: u8,
    pub bits: u8,
}

impl From<u32> for Mapped {
    fn from(entry: u32) -> Self {
        Self { index: (entry >> 16) as u16, subindex: (entry >> 8) as u8, bits: entry as u8 }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tpdo {
    /// What was last sent; for type 252, last sampled.
    last: Option<Frame>,
    syncs: u32,
    /// An event waits for the inhibit time to end.
    wanted: bool,
    sent_at: Option<Nanos>,
    timer_started: Nanos,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Rpdo {
    /// What the next SYNC applies.
    waiting: Option<u64>,
}

/// The little-endian number in up to 8 bytes.
pub fn number(data: &[u8]) -> u64 {
    data.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn low_bits(number: u64, bits: u32) -> u64 {
    number & !u64::MAX.checked_shl(bits).unwrap_or(0)
}

impl<D: Device> Node<D> {
    /// The entries of the PDO whose parameters are at `index`.
    fn mapping(&self, index: u16) -> impl Iterator<Item = Mapped> + '_ {
        let entry = move |n| self.objects.get(index + MOST_PDOS, n);
        (1..=entry(0) as u8).map(entry).filter(|&entry| entry != 0).map(Mapped::from)
    }

    fn mapped_bytes(&self, index: u16) -> usize {
        self.mapping(index).map(|mapped| usize::from(mapped.bits)).sum::<usize>().div_ceil(8)
    }

    /// The identifier of the PDO at `index`, if it is at work now.
    fn active_id(&self, index: u16) -> Option<u16> {
        let id = self.objects.pdo_id(index).filter(|_| self.state == NmtState::Operational)?;
        self.mapping(index).next().map(|_| id)
    }

    fn width(&self, mapped: Mapped) -> u32 {
        self.entry(mapped.index, mapped.subindex).map_or(0, |entry| entry.bits.into())
    }

    fn tpdo_parameter(&self, n: usize, subindex: u8) -> u32 {
        self.objects.get(TPDO + n as u16, subindex)
    }

    fn sample(&self, n: usize) -> Option<Frame> {
        let index = TPDO + n as u16;
        let id = self.active_id(index)?;
        let (mut data, mut at) = (0, 0);
        for mapped in self.mapping(index) {
            let value = self.load(mapped.index, mapped.subindex).map_or(0, Value::number);
            data |= low_bits(value, self.width(mapped)).checked_shl(at).unwrap_or(0);
            at += u32::from(mapped.bits);
        }
        Some(Frame::standard(id, data.to_le_bytes().get(..self.mapped_bytes(index))?))
    }

    fn apply(&mut self, index: u16, mut data: u64) {
        for mapped in self.mapping(index).collect::<Vec<_>>() {
            let value = low_bits(data, self.width(mapped)).to_le_bytes();
            if let Some(value) = value.get(..mapped.bits.div_ceil(8).into()) {
                // A PDO has no reply: an entry that refuses its value keeps the old one.
                let _ = self.download(mapped.index, mapped.subindex, value);
            }
            data = data.checked_shr(mapped.bits.into()).unwrap_or(0);
        }
    }

    /// Forgets all but when each TPDO was last sent, which the inhibit time still counts from.
    pub(super) fn restart_pdos(&mut self) {
        self.rpdos.fill(Rpdo::default());
        (0..self.tpdos.len()).for_each(|n| self.restart_tpdo(n));
    }

    fn restart_tpdo(&mut self, n: usize) {
        let sent_at = self.tpdos[n].sent_at;
        self.tpdos[n] = Tpdo { sent_at, timer_started: self.now, ..Tpdo::default() };
    }

    /// Follows a change to a PDO's parameters or mapping.
    pub(super) fn reconfigure_pdo(&mut self, index: u16, subindex: u8) {
        let n = index % MOST_PDOS;
        match (index, subindex) {
            (..TPDO, _) => {
                self.rpdos[usize::from(n)].waiting = None;
                if self.objects.pdo_id(RPDO + n).is_none() {
                    self.clear(Fault::ShortRpdo(n));
                }
            }
            (..TPDO_MAPPING, parameter::INHIBIT_TIME) => {}
            (..TPDO_MAPPING, parameter::EVENT_TIMER) => {
                self.tpdos[usize::from(n)].timer_started = self.now;
            }
            _ => self.restart_tpdo(n.into()),
        }
    }

    pub(super) fn receive_pdo(&mut self, id: u16, data: &[u8]) {
        for n in 0..self.rpdos.len() as u16 {
            let index = RPDO + n;
            if self.active_id(index) != Some(id) {
                continue;
            }
            if data.len() < self.mapped_bytes(index) {
                self.raise(Fault::ShortRpdo(n));
                continue;
            }
            self.clear(Fault::ShortRpdo(n));
            if self.objects.get(index, parameter::TYPE) <= LAST_CYCLIC {
                self.rpdos[usize::from(n)].waiting = Some(number(data));
            } else {
                self.apply(index, number(data));
            }
        }
    }

    pub(super) fn request_pdo(&mut self, id: u16) {
        for n in 0..self.tpdos.len() {
            let forbidden = self.tpdo_parameter(n, parameter::ID) & NO_REMOTE != 0;
            if forbidden || self.active_id(TPDO + n as u16) != Some(id) {
                continue;
            }
            let answer = match self.tpdo_parameter(n, parameter::TYPE) {
                SAMPLED_AT_SYNC => self.tpdos[n].last,
                ON_REQUEST => self.sample(n),
                kind => {
                    self.tpdos[n].wanted = kind >= FIRST_EVENT_DRIVEN;
                    None
                }
            };
            answer.into_iter().for_each(|frame| self.send(frame));
        }
    }

    pub(super) fn synchronise(&mut self) {
        for n in 0..self.tpdos.len() {
            let Some(frame) = self.sample(n) else { continue };
            let kind = self.tpdo_parameter(n, parameter::TYPE);
            let tpdo = &mut self.tpdos[n];
            let due = match kind {
                ON_CHANGE_AT_SYNC => tpdo.last.replace(frame) != Some(frame),
                1..=LAST_CYCLIC => {
                    tpdo.syncs = (tpdo.syncs + 1) % kind;
                    tpdo.syncs == 0
                }
                SAMPLED_AT_SYNC => {
                    tpdo.last = Some(frame);
                    false
                }
                _ => false,
            };
            if due {
                self.send(frame);
            }
        }
        for n in 0..self.rpdos.len() {
            if let Some(data) = self.rpdos[n].waiting.take() {
                self.apply(RPDO + n as u16, data);
            }
        }
    }

    /// An event-driven TPDO's present frame, when it is due, and whether an event waits.
    fn next_event(&self, n: usize) -> Option<(Frame, Nanos, bool)> {
        if self.tpdo_parameter(n, parameter::TYPE) < FIRST_EVENT_DRIVEN {
            return None;
        }
        let (tpdo, frame) = (&self.tpdos[n], self.sample(n)?);
        let wanted = tpdo.wanted || tpdo.last != Some(frame);
        let event = match Nanos::from(self.tpdo_parameter(n, parameter::EVENT_TIMER)) {
            _ if wanted => self.now,
            0 => return None,
            period => tpdo.timer_started + period * MILLISECOND,
        };
        let gap = Nanos::from(self.tpdo_parameter(n, parameter::INHIBIT_TIME)) * INHIBIT_UNIT;
        Some((frame, event.max(tpdo.sent_at.map_or(0, |at| at + gap)), wanted))
    }

    pub(super) fn send_event_pdos(&mut self) {
        for n in 0..self.tpdos.len() {
            let Some((frame, due, wanted)) = self.next_event(n) else { continue };
            self.tpdos[n].wanted = wanted;
            if due <= self.now {
                self.restart_tpdo(n);
                (self.tpdos[n].last, self.tpdos[n].sent_at) = (Some(frame), Some(self.now));
                self.send(frame);
            }
        }
    }

    pub(super) fn pdo_deadline(&self) -> Option<Nanos> {
        (0..self.tpdos.len()).filter_map(|n| self.next_event(n)).map(|(_, due, _)| due).min()
    }
}

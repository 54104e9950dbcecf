//! Passes each request through the simulated chips, and judges the answer.

use std::collections::BTreeSet;

use ecat_wire::frame::{Addressing, DATAGRAM_OVERHEAD, Datagram};
use ecat_wire::register::{AL_CONTROL, AL_STATUS, TYPE};
use slave_sim::chain::Chain;

use super::firmware::{self, Firmware};
use super::mask::{History, Masks};
use super::reach::Reach;
use super::trip::{Pair, Trip, datagrams};
use super::{Difference, Field, Mask, Report};

/// Where the first datagram's ADO lies in a frame.
const FIRST_ADO: usize = 20;
const OP: u16 = 8;

/// A low working counter that is excused only if one of `suspects` has left OP.
struct Doubt {
    difference: Difference,
    suspects: Vec<usize>,
}

/// What is known of a datagram before its frame passes.
struct Prepared<'a> {
    pair: Pair<'a>,
    reaches: Vec<Reach>,
    taken_over: bool,
    masks: BTreeSet<Mask>,
}

pub(super) struct Run {
    chain: Chain,
    firmwares: Vec<Firmware>,
    histories: Vec<History>,
    doubts: Vec<Doubt>,
    pub report: Report,
}

impl Run {
    pub fn new(chain: Chain) -> Self {
        let devices = chain.len();
        Self {
            chain,
            firmwares: (0..devices).map(|_| Firmware::default()).collect(),
            histories: vec![History::default(); devices],
            doubts: Vec::new(),
            report: Report { devices, ..Report::default() },
        }
    }

    /// A frame without a reply passes too: a master that lost it sends it again.
    pub fn pass(&mut self, now: u64, trip: &Trip<'_>) {
        let mut frame = trip.request.clone();
        let mut ado = FIRST_ADO;
        let mut all = Vec::new();
        for pair in trip.pairs() {
            let prepared = self.prepare(pair);
            if prepared.masks.contains(&Mask::SiiBusy) {
                // Our EEPROM is never busy, so the write goes where it is turned away as well.
                frame[ado..][..2].copy_from_slice(&TYPE.to_le_bytes());
            }
            ado += DATAGRAM_OVERHEAD + prepared.pair.request.data().len();
            all.push(prepared);
        }
        let returned = self.chain.process_frame(now, &mut frame).is_ok() || self.chain.is_empty();
        for (n, (prepared, ours)) in all.into_iter().zip(datagrams(&frame)).enumerate() {
            let place = trip.reply.map(|reply| (reply.number, n + 1));
            self.judge(place.unwrap_or_default(), prepared, &ours, returned);
        }
    }

    fn prepare<'a>(&mut self, pair: Pair<'a>) -> Prepared<'a> {
        let reaches = Reach::of(&self.chain, &pair.request);
        let taken_over = firmware::play(&mut self.firmwares, &mut self.chain, &pair, &reaches);
        let mut masks = BTreeSet::new();
        for reach in &reaches {
            let history = &mut self.histories[reach.position];
            masks.extend(history.sii_refuses(&pair, reach).then_some(Mask::SiiBusy));
            history.note(&pair, reach);
        }
        Prepared { pair, reaches, taken_over, masks }
    }

    fn judge(
        &mut self,
        place: (u64, usize),
        prepared: Prepared<'_>,
        ours: &Datagram<&[u8]>,
        returned: bool,
    ) {
        let Prepared { pair, reaches, taken_over, masks: mut used } = prepared;
        self.settle_doubts(&pair, &reaches);
        let Some(real) = &pair.reply else { return };
        let masks = Masks {
            chain: &self.chain,
            histories: &self.histories,
            pair: &pair,
            reaches: &reaches,
        };
        let difference = |(field, captured, simulated)| {
            let request = describe(&pair.request);
            Difference { frame: place.0, datagram: place.1, request, field, captured, simulated }
        };
        let outcome = if returned {
            compare(&masks, real, ours, &mut used)
        } else {
            Err((Field::Returned, 1, 0))
        };
        if let Err(found) = outcome {
            return self.report.differs(difference(found));
        }
        if used.contains(&Mask::Stopped) && self.doubts.len() < Report::MOST_LISTED {
            let counters = [real, ours].map(|datagram| datagram.working_counter().into());
            let difference = difference((Field::WorkingCounter, counters[0], counters[1]));
            self.doubts.push(Doubt { difference, suspects: masks.suspects() });
        }
        let report = &mut self.report;
        used.iter().for_each(|&mask| *report.masks.entry(mask).or_default() += 1);
        match (used.is_empty(), taken_over) {
            (false, _) => report.masked += 1,
            (true, true) => report.taken_over += 1,
            (true, false) => report.computed += 1,
        }
    }

    /// A device enters OP only on request. So one that shows OP, with no request since, was in it.
    fn settle_doubts(&mut self, pair: &Pair<'_>, reaches: &[Reach]) {
        if self.doubts.is_empty() {
            return;
        }
        for reach in reaches {
            let position = reach.position;
            let is_shown = reach.reads && reach.covers(AL_STATUS) && pair.data_read().is_some();
            if is_shown && self.chain.esc(position).peek(AL_STATUS) == OP {
                for doubt in
                    self.doubts.iter_mut().filter(|doubt| doubt.suspects.contains(&position))
                {
                    doubt.suspects.retain(|&suspect| suspect != position);
                }
            } else if is_shown || reach.writes && reach.covers(AL_CONTROL) {
                self.doubts.retain(|doubt| !doubt.suspects.contains(&position));
            }
        }
        for doubt in self.doubts.extract_if(.., |doubt| doubt.suspects.is_empty()) {
            self.report.masked -= 1;
            self.report.masks.entry(Mask::Stopped).and_modify(|count| *count -= 1);
            self.report.masks.retain(|_, count| *count > 0);
            self.report.differs(doubt.difference);
        }
    }
}

/// Adds the masks that it needs to `used`. An error is the field and its two values.
fn compare(
    masks: &Masks<'_>,
    real: &Datagram<&[u8]>,
    ours: &Datagram<&[u8]>,
    used: &mut BTreeSet<Mask>,
) -> Result<(), (Field, u32, u32)> {
    let request = &masks.pair.request;
    let address = u32::from(request.ado()) << 16 | u32::from(ours.adp());
    if real.logical_address() != address {
        return Err((Field::Address, real.logical_address(), address));
    }
    let (captured, simulated) = (real.working_counter(), ours.working_counter());
    if captured != simulated {
        let mask = masks.of_working_counter(captured, ours);
        used.insert(mask.ok_or((Field::WorkingCounter, captured.into(), simulated.into()))?);
    }
    used.extend((real.irq() != ours.irq()).then_some(Mask::Events));
    let expected = if masks.pair.was_refused() { request.data() } else { ours.data() };
    for (offset, (&captured, &simulated)) in real.data().iter().zip(expected).enumerate() {
        for bit in (0..8).filter(|bit| (captured ^ simulated) >> bit & 1 != 0) {
            let found = (Field::Data { offset }, captured.into(), simulated.into());
            used.insert(masks.of_bit(8 * offset + bit).ok_or(found)?);
        }
    }
    Ok(())
}

fn describe(request: &Datagram<&[u8]>) -> String {
    let command = format!("{:?}", request.command()).to_uppercase();
    match request.command().addressing() {
        Some(Addressing::Logical) => format!("{command} {:#010X}", request.logical_address()),
        _ => format!("{command} {:#06X}:{:#06X}", request.adp(), request.ado()),
    }
}

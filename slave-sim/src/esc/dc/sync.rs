//! SYNC0 and SYNC1. Pulses are counted when somebody looks, however many have passed.

use ecat_wire::register::*;

use crate::esc::Esc;

const RUN: u8 = 1 << 0;
const OWNED_BY_PDI: u8 = 1 << 0;

/// What tells the two signals apart.
struct Wiring {
    /// Its bit in the activation register.
    enable: u8,
    /// The bit of the PDI configuration that makes it an AL event.
    mapping: u16,
    event: AlEvent,
    status: u16,
}

const WIRING: [Wiring; 2] = [
    Wiring { enable: 1 << 1, mapping: 1 << 11, event: AlEvent::SYNC0, status: DC_SYNC0_STATUS },
    Wiring { enable: 1 << 2, mapping: 1 << 15, event: AlEvent::SYNC1, status: DC_SYNC1_STATUS },
];

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Signal {
    /// The local time of the next pulse.
    pub next: Option<i128>,
    pulses: u64,
}

impl Esc {
    pub(in crate::esc) fn sync_unit_is_the_pdis(&self) -> bool {
        self.byte(DC_UNIT_CONTROL) & OWNED_BY_PDI != 0
    }

    /// Gives the pulses that are due.
    pub(in crate::esc) fn advance_sync(&mut self) {
        for (n, wiring) in WIRING.iter().enumerate() {
            let Some(next) = self.dc.as_ref().and_then(|dc| dc.signals[n].next) else {
                continue;
            };
            let now = self.now;
            let local = self.dc_mut().clock.at(now);
            let (due, period) = (self.pulses_due(n, local), self.sync_period(n));
            if due == 0 {
                continue;
            }
            self.dc_mut().signals[n] = Signal {
                next: (period != 0).then_some(next + due * period),
                pulses: self.pulses_by(n, local),
            };
            if self.is_enabled(wiring) {
                self.store(wiring.status, &[1]);
                if self.would_raise(wiring) {
                    self.set_al_event(wiring.event, true);
                }
            }
        }
    }

    /// The next pulse that firmware would notice. One that ignores the pulses is woken only once.
    pub(in crate::esc) fn sync_deadline(&self) -> Option<u64> {
        let dc = self.dc.as_ref()?;
        let noticed = dc.signals.iter().zip(&WIRING).filter(|(_, wiring)| self.would_raise(wiring));
        noticed.filter_map(|(signal, _)| dc.clock.when(signal.next?)).min()
    }

    /// How many pulses signal `n` will have given at the local time `local`.
    pub(super) fn pulses_by(&self, n: usize, local: i128) -> u64 {
        let given = self.dc.as_ref().map_or(0, |dc| dc.signals[n].pulses);
        let due = if self.is_enabled(&WIRING[n]) { self.pulses_due(n, local) } else { 0 };
        given.wrapping_add(due as u64)
    }

    fn pulses_due(&self, n: usize, local: i128) -> i128 {
        let next = self.dc.as_ref().and_then(|dc| dc.signals[n].next).filter(|&next| next <= local);
        next.map_or(0, |next| (local - next).checked_div(self.sync_period(n)).unwrap_or(0) + 1)
    }

    pub(super) fn acknowledge_sync(&mut self, n: usize) {
        self.store(WIRING[n].status, &[0]);
        self.set_al_event(WIRING[n].event, false);
    }

    pub(super) fn sync_activation_written(&mut self, old: u8) {
        let runs = self.byte(DC_ACTIVATION) & RUN != 0;
        if runs != (old & RUN != 0) {
            let first = self.next_local(u64::from_le_bytes(*self.bytes(DC_START_TIME)));
            let delay = self.long(DC_SYNC1_CYCLE);
            let [sync0, sync1] = &mut self.dc_mut().signals;
            sync0.next = runs.then_some(first);
            sync1.next = runs.then_some(first + i128::from(delay));
        }
    }

    /// The pulses keep their system times when the offset changes.
    pub(super) fn reschedule_sync(&mut self, old_offset: u64) {
        for n in 0..WIRING.len() {
            let next = self.dc_mut().signals[n].next;
            let time = next.map(|local| (local as u64).wrapping_add(old_offset));
            self.dc_mut().signals[n].next = time.map(|time| self.next_local(time));
        }
    }

    /// When the system time next reads `time`. One that has passed comes again at the wrap.
    fn next_local(&mut self, time: u64) -> i128 {
        let now = self.now;
        let local = self.dc_mut().clock.at(now);
        local + i128::from(time.wrapping_sub(self.system_time(local)) & self.time_mask())
    }

    /// 0 for a single pulse. SYNC1's delay counts from the first SYNC0 after its last pulse.
    fn sync_period(&self, n: usize) -> i128 {
        let cycle = i128::from(self.long(DC_SYNC0_CYCLE));
        let delay = if n == 0 { 0 } else { i128::from(self.long(DC_SYNC1_CYCLE)) };
        (delay.checked_div(cycle).unwrap_or(0) + 1) * cycle
    }

    fn is_enabled(&self, wiring: &Wiring) -> bool {
        self.byte(DC_ACTIVATION) & wiring.enable != 0
    }

    fn would_raise(&self, wiring: &Wiring) -> bool {
        self.is_enabled(wiring)
            && self.peek(PDI_CONFIGURATION) & wiring.mapping != 0
            && !self.al_events().contains(wiring.event)
    }
}

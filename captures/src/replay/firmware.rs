//! Firmware's part: before a frame passes, each PDI does what the real answer shows it had done.

use std::collections::{BTreeMap, BTreeSet};

use ecat_wire::frame::Addressing;
use ecat_wire::register::*;
use ecat_wire::sm::{self, Control, PdiControl, Status};
use slave_sim::chain::Chain;
use slave_sim::esc::Esc;
use slave_stack::Pdi;

use super::SMS;
use super::reach::{Cell, Reach, area, has_firmware, peek, sync_manager};
use super::trip::Pair;

const INIT: u16 = 1;

/// Stands in for whatever is behind one chip.
#[derive(Default)]
pub(super) struct Firmware {
    /// The master has asked for a state or a repeat, so a waiting message may be withdrawn.
    may_withdraw: bool,
    /// Bytes outside all SyncManagers that the master wrote, which must read back.
    masters_bytes: BTreeSet<u16>,
    /// The last inputs of each SyncManager.
    inputs: BTreeMap<u8, Vec<u8>>,
}

/// Returns whether anything in the answer to `pair` is taken over from the capture.
pub(super) fn play(
    firmwares: &mut [Firmware],
    chain: &mut Chain,
    pair: &Pair<'_>,
    reaches: &[Reach],
) -> bool {
    let mut taken_over = take_al_control(chain, pair, reaches);
    let addressing = pair.request.command().addressing();
    for reach in reaches {
        let (firmware, esc) = (&mut firmwares[reach.position], chain.esc_mut(reach.position));
        let is_alone = addressing != Some(Addressing::Broadcast);
        let cells = pair.data_read().filter(|_| reach.reads).map(|data| reach.cells(data));
        let cells = cells.unwrap_or_default();
        for n in 0..esc.chip().sync_managers {
            if reach.overlaps(&area(&sync_manager(esc, n))) {
                taken_over |= firmware.serve(esc, n, pair, reach, &cells);
            }
        }
        for &cell in &cells {
            taken_over |= firmware.show(esc, cell, is_alone);
        }
        if reach.writes && !pair.was_refused() {
            firmware.expect_write(esc, reach);
        }
    }
    taken_over
}

/// AL control takes a request only after firmware has read the one before. The working counter
/// tells how many had not.
fn take_al_control(chain: &mut Chain, pair: &Pair<'_>, reaches: &[Reach]) -> bool {
    let written = reaches.iter().filter(|reach| reach.writes && reach.covers(AL_CONTROL));
    let count = pair.reply.as_ref().map_or(usize::MAX, |reply| reply.working_counter().into());
    let late = written.clone().count().saturating_sub(count);
    let mut unread: Vec<_> = written.map(|reach| reach.position).collect();
    unread.retain(|&position| has_unread_request(chain.esc(position)));
    for &position in unread.iter().skip(late) {
        chain.esc_mut(position).read(AL_CONTROL, &mut [0; 2]);
    }
    late > 0 && !unread.is_empty()
}

fn has_unread_request(esc: &Esc) -> bool {
    u32::from(esc.peek(AL_EVENT_REQUEST)) & AlEvent::AL_CONTROL.bits() != 0
}

impl Firmware {
    /// Readies SyncManager `n` for an access to its area.
    fn serve(
        &mut self,
        esc: &mut Esc,
        n: u8,
        pair: &Pair<'_>,
        reach: &Reach,
        cells: &[Cell],
    ) -> bool {
        let sm = sync_manager(esc, n);
        let is_mailbox = sm.control.contains(Control::MAILBOX);
        let master_writes = sm.control.contains(Control::MASTER_WRITES);
        if master_writes && !reach.writes || !master_writes && !reach.reads {
            return false;
        }
        if pair.was_refused() {
            let would_pass =
                is_mailbox && sm.status.contains(Status::MAILBOX_FULL) != master_writes;
            let may_be_off = esc.peek(AL_STATUS) & INIT != 0 || has_unread_request(esc);
            let withdraws = would_pass && !master_writes && self.may_withdraw;
            let stops = withdraws || would_pass && may_be_off && has_firmware(esc);
            if stops {
                set_active(esc, n, false);
            }
            return stops;
        }
        set_active(esc, n, true);
        if master_writes {
            if is_mailbox && reach.covers(sm.start) {
                self.set_full(esc, n, false);
            }
            return false;
        }
        if cells.is_empty() {
            return false;
        }
        let area = area(&sm);
        let cells = cells.iter().filter(|cell| area.contains(&cell.address));
        if is_mailbox {
            // A status poll may have shown the message long before this read shows its bytes.
            self.set_full(esc, n, true);
            cells.for_each(|cell| esc.preset(cell.address, &[cell.value]));
        } else if sm.start >= USER_RAM {
            // Several FMMUs or datagrams may each show a part of the buffer.
            let inputs = self.inputs.entry(n).or_default();
            inputs.resize(area.len(), 0);
            for cell in cells {
                let byte = &mut inputs[usize::from(cell.address - sm.start)];
                *byte = cell.over(*byte);
            }
            esc.write(sm.start, inputs);
        }
        true
    }

    /// Fills the mailbox to the master, or empties the one from it.
    fn set_full(&mut self, esc: &mut Esc, n: u8, full: bool) {
        let sm = sync_manager(esc, n);
        if sm.status.contains(Status::MAILBOX_FULL) == full {
            return;
        }
        let mut message = vec![0; area(&sm).len()];
        match (sm.control.contains(Control::MASTER_WRITES), full) {
            (true, false) => esc.read(sm.start, &mut message),
            (false, true) => {
                set_active(esc, n, true);
                esc.write(sm.start, &message);
                self.may_withdraw = false;
            }
            (false, false) if self.may_withdraw => set_active(esc, n, false),
            _ => {}
        }
    }

    /// Makes a byte outside the SyncManagers' areas read as `cell`, if it is firmware's to set.
    fn show(&mut self, esc: &mut Esc, cell: Cell, is_alone: bool) -> bool {
        let address = cell.address;
        let old = esc.peek(address) as u8;
        let is_firmwares = match address {
            USER_RAM.. => !is_guarded(esc, address) && !self.masters_bytes.contains(&address),
            _ if !has_firmware(esc) => false,
            _ if SMS.contains(&address) => {
                let n = ((address - SM) / sm::SIZE as u16) as u8;
                let exists = is_alone && n < esc.chip().sync_managers;
                if exists && address % 8 == sm::STATUS {
                    return self.show_status(esc, n, cell);
                }
                exists && address % 8 == sm::PDI_CONTROL
            }
            SII_PDI_ACCESS => is_alone,
            _ => {
                matches!(address & !1, AL_STATUS | AL_STATUS_CODE) || address & !3 == AL_EVENT_MASK
            }
        };
        if is_firmwares && cell.over(old) != old {
            if address == AL_STATUS && is_alone {
                esc.read(AL_CONTROL, &mut [0; 2]);
            }
            esc.write(address, &[cell.over(old)]);
        }
        is_firmwares
    }

    fn show_status(&mut self, esc: &mut Esc, n: u8, cell: Cell) -> bool {
        let sm = sync_manager(esc, n);
        if !sm.is_enabled() || !sm.control.contains(Control::MAILBOX) {
            return false;
        }
        let shown = Status::from_bits_retain(cell.over(sm.status.bits()));
        self.set_full(esc, n, shown.contains(Status::MAILBOX_FULL));
        // Firmware has begun with the buffer, and not yet come to its last byte.
        match sm.control.contains(Control::MASTER_WRITES) {
            _ if sm.length < 2 => {}
            true if shown.contains(Status::READ_OPEN) => esc.read(sm.start, &mut [0]),
            false if shown.contains(Status::WRITE_OPEN) => esc.write(sm.start, &[0]),
            _ => {}
        }
        true
    }

    fn expect_write(&mut self, esc: &mut Esc, reach: &Reach) {
        self.may_withdraw |= reach.covers(AL_CONTROL) || reach.overlaps(&SMS);
        for n in 0..esc.chip().sync_managers {
            // A master moves an enabled SyncManager only in a state in which firmware has stopped it.
            if has_firmware(esc)
                && reach.covers(sm::address(n))
                && sync_manager(esc, n).is_enabled()
            {
                set_active(esc, n, false);
            }
        }
        let addresses = reach.addresses().filter_map(|address| u16::try_from(address).ok());
        let plain = addresses.filter(|&address| address >= USER_RAM && !is_guarded(esc, address));
        self.masters_bytes.extend(plain);
    }
}

fn is_guarded(esc: &Esc, address: u16) -> bool {
    (0..esc.chip().sync_managers).any(|n| area(&sync_manager(esc, n)).contains(&address))
}

/// Deactivating a SyncManager empties it and locks its area.
fn set_active(esc: &mut Esc, n: u8, active: bool) {
    let address = sm::address(n) + sm::PDI_CONTROL;
    let [bits] = peek(esc, address);
    let mut control = PdiControl::from_bits_retain(bits);
    control.set(PdiControl::DEACTIVATE, !active);
    if control.bits() != bits {
        esc.write(address, &[control.bits()]);
    }
}

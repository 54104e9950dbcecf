//! The node's dictionary, the rules for writing to it, and the SDO server.

use coe_od::{Abort, Access, Dictionary, Entry, Object, Phase, Value};

use super::objects::*;
use super::pdo::Mapped;
use super::{Device, Fault, Node, Storage};
use crate::protocol::canopen::message::{NmtState, Payload, SdoReply, SdoRequest};

const SAVE: u32 = u32::from_le_bytes(*b"save");
/// The bits of a COB-ID that only a 29-bit identifier sets.
const EXTENDED: u32 = 0x3FFF_F800;
const PRODUCES_SYNC: u32 = 1 << 30;

impl<D: Device> Dictionary for Node<D> {
    fn object_from(&self, index: u16) -> Option<Object<'_>> {
        let both = [self.objects.object_from(index), self.device.object_from(index)];
        both.into_iter().flatten().min_by_key(|object| object.index)
    }

    fn entry(&self, index: u16, subindex: u8) -> Option<Entry<'_>> {
        if self.objects.has(index) {
            return self.objects.entry(index, subindex);
        }
        self.device.entry(index, subindex)
    }

    fn load(&self, index: u16, subindex: u8) -> Result<Value<'_>, Abort> {
        if self.objects.has(index) {
            return Ok(Value::Number(self.objects.get(index, subindex).into()));
        }
        self.device.load(index, subindex)
    }

    fn check(&self, index: u16, subindex: u8, value: Value<'_>) -> Result<(), Abort> {
        if !self.objects.has(index) {
            return self.device.check(index, subindex, value);
        }
        let value = value.number() as u32;
        let allowed = match (index, subindex) {
            (ERROR_HISTORY, _) => value == 0,
            (SYNC_ID, _) => value & (EXTENDED | PRODUCES_SYNC) == 0,
            (STORE, _) if value != SAVE => return Err(Abort::CANNOT_STORE),
            (RPDO_MAPPING..TPDO | TPDO_MAPPING.., _) => {
                return self.check_mapping(index, subindex, value);
            }
            (RPDO.., parameter::ID) => {
                let same = self.objects.pdo_id(index).is_none_or(|id| id == value as u16);
                value & DISABLED != 0 || value & EXTENDED == 0 && same
            }
            (TPDO.., parameter::TYPE) => !(241..=251).contains(&value),
            (RPDO.., parameter::TYPE) => !(241..=253).contains(&value),
            _ => true,
        };
        allowed.then_some(()).ok_or(Abort::VALUE_NOT_ALLOWED)
    }

    fn store(&mut self, index: u16, subindex: u8, value: Value<'_>) {
        if !self.objects.has(index) {
            return self.device.store(index, subindex, value);
        }
        let value = value.number() as u32;
        if index == STORE {
            return self.objects.save();
        }
        let changed = self.objects.get(index, subindex) != value;
        self.objects.set(index, subindex, value);
        if self.profile.storage == Storage::Immediate {
            self.objects.save();
        }
        match index {
            ERROR_HISTORY => self.objects.set(ERROR_HISTORY, 1, 0),
            _ if !changed => {}
            GUARD_TIME | LIFE_FACTOR => self.stop_life_guarding(),
            CONSUMER => {
                self.watch.heartbeat_expires = None;
                self.clear(Fault::HeartbeatLost);
            }
            PRODUCER => {
                self.restart_heartbeat();
                self.stop_life_guarding();
            }
            RPDO.. => self.reconfigure_pdo(index, subindex),
            _ => {}
        }
    }
}

impl<D: Device> Node<D> {
    pub(super) fn serve(&mut self, bytes: [u8; 8]) {
        // Every abort repeats these bytes, even where the command has no address.
        let (index, subindex) = (u16::from_le_bytes([bytes[1], bytes[2]]), bytes[3]);
        let written = |()| SdoReply::Download { index, subindex };
        let reply = match SdoRequest::from_bytes(bytes) {
            SdoRequest::Abort { .. } => return,
            SdoRequest::Upload { .. } => self
                .upload(index, subindex)
                .map(|payload| SdoReply::Upload { index, subindex, payload }),
            SdoRequest::Download { payload: Payload::Expedited(data), .. } => {
                self.download(index, subindex, &data).map(written)
            }
            SdoRequest::Download { payload: Payload::Unsized(data), .. } => {
                coe_od::writable_size(self, self.phase(), index, subindex)
                    .and_then(|size| self.download(index, subindex, &data[..size.min(4)]))
                    .map(written)
            }
            _ => Err(Abort::UNKNOWN_COMMAND),
        };
        let reply = reply.unwrap_or_else(|code| SdoReply::Abort { index, subindex, code });
        self.send(reply.to_frame(self.id));
    }

    fn phase(&self) -> Phase {
        if self.state == NmtState::Operational { Phase::Op } else { Phase::PreOp }
    }

    fn upload(&self, index: u16, subindex: u8) -> Result<Payload, Abort> {
        let mut data = [0; 4];
        let length = coe_od::upload(self, self.phase(), index, subindex, &mut data)?;
        Ok(Payload::Expedited(data[..length].to_vec()))
    }

    /// Unlike CoE, there is one code for any wrong length, one for any value out of range, and
    /// there are other rules for mappings.
    pub(super) fn download(&mut self, index: u16, subindex: u8, data: &[u8]) -> Result<(), Abort> {
        let phase = self.phase();
        if coe_od::writable_size(self, phase, index, subindex)? != data.len() {
            return Err(Abort::WRONG_LENGTH);
        }
        if !self.objects.has(index) {
            return match coe_od::download(&mut self.device, phase, index, subindex, data) {
                Err(Abort::VALUE_TOO_HIGH | Abort::VALUE_TOO_LOW) => Err(Abort::VALUE_NOT_ALLOWED),
                other => other,
            };
        }
        let value = Value::Number(super::pdo::number(data));
        self.check(index, subindex, value)?;
        self.store(index, subindex, value);
        Ok(())
    }

    fn check_mapping(&self, index: u16, subindex: u8, value: u32) -> Result<(), Abort> {
        if subindex == 0 {
            let count = value as u8;
            let bits = (1..=count).map(|n| self.objects.get(index, n) & 0xFF).sum::<u32>();
            let fits = self.objects.entry(index, count).is_some() && bits <= 64;
            return fits.then_some(()).ok_or(Abort::PDO_TOO_LONG);
        }
        if self.objects.get(index, 0) != 0 {
            return Err(Abort::WRONG_STATE);
        }
        let right = if index < TPDO { Access::RX_PDO } else { Access::TX_PDO };
        let Mapped { index, subindex, bits } = value.into();
        let entry = self.object(index).and_then(|_| self.entry(index, subindex));
        let mappable = entry.is_some_and(|entry| {
            let widths = [entry.bits, entry.bits.next_multiple_of(8)];
            entry.is_number() && entry.access.contains(right) && widths.contains(&bits.into())
        });
        (mappable || value == 0).then_some(()).ok_or(Abort::NOT_MAPPABLE)
    }
}

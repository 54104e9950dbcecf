//! The SDO transfers that configure a slave.

use std::collections::VecDeque;

use coe_od::Abort;

use super::network::{ErrorControl, Network, Pdo, SlaveConfig, Write};
use super::transfer::{Access, Outcome};

const PDO_DISABLED: u32 = 1 << 31;
const RPDO_PARAMETERS: u16 = 0x1400;
const TPDO_PARAMETERS: u16 = 0x1800;
/// From a PDO's parameters to its mapping.
const MAPPING: u16 = 0x200;

#[derive(Clone, Copy, Debug)]
enum Step {
    /// Reads the id of the PDO with this index, if the slave has it, to disable it.
    Disable(u16),
    Required(Write),
    /// Switches something off, which a slave without the object cannot have on.
    IfPresent(Write),
    Save,
}

/// The steps that remain.
#[derive(Clone, Debug)]
pub struct Plan(VecDeque<Step>);

impl Plan {
    pub fn new(network: &Network, slave: &SlaveConfig) -> Self {
        let mut plan = Self(VecDeque::new());
        let (guard_ms, life_factor, heartbeat_ms) = match slave.error_control {
            ErrorControl::None => (0, 0, 0),
            ErrorControl::Guarding { time_ms, life_factor } => (time_ms, life_factor, 0),
            ErrorControl::Heartbeat { period_ms, .. } => (0, 0, period_ms),
        };
        let watch = slave.watch.map_or(0, |(node, ms)| u32::from(node) << 16 | u32::from(ms));
        plan.feature(0x100C, 0, 2, guard_ms.into());
        plan.feature(0x100D, 0, 1, life_factor.into());
        plan.feature(0x1016, 1, 4, watch);
        plan.feature(0x1017, 0, 2, heartbeat_ms.into());
        let sync = Write { index: 0x1005, subindex: 0, size: 4, value: network.sync_id.into() };
        plan.0.push_back(match network.sync_id {
            0x80 => Step::IfPresent(sync),
            _ => Step::Required(sync),
        });
        for first in [RPDO_PARAMETERS, TPDO_PARAMETERS] {
            plan.0.extend((first..first + 8).map(Step::Disable));
        }
        slave.rpdos.iter().for_each(|pdo| plan.pdo(RPDO_PARAMETERS, pdo));
        slave.tpdos.iter().for_each(|pdo| plan.pdo(TPDO_PARAMETERS, pdo));
        plan.0.extend(slave.auto_sdos.iter().copied().map(Step::Required));
        plan.0.push_back(Step::Save);
        plan
    }

    fn write(&mut self, index: u16, subindex: u8, size: u8, value: u32) {
        self.0.push_back(Step::Required(Write { index, subindex, size, value }));
    }

    /// Writes an object in which 0 means off.
    fn feature(&mut self, index: u16, subindex: u8, size: u8, value: u32) {
        let write = Write { index, subindex, size, value };
        self.0.push_back(if value == 0 { Step::IfPresent(write) } else { Step::Required(write) });
    }

    fn pdo(&mut self, first: u16, pdo: &Pdo) {
        let index = first + u16::from(pdo.number - 1);
        self.write(index, 2, 1, pdo.transmission_type.into());
        if first == TPDO_PARAMETERS {
            // The inhibit time counts 100 µs.
            self.feature(index, 3, 2, u32::from(pdo.inhibit_ms) * 10);
            self.feature(index, 5, 2, pdo.event_timer_ms.into());
        }
        self.write(index + MAPPING, 0, 1, 0);
        for (subindex, &entry) in (1..).zip(&pdo.objects) {
            self.write(index + MAPPING, subindex, 4, entry);
        }
        self.write(index + MAPPING, 0, 1, pdo.objects.len() as u32);
        self.write(index, 1, 4, pdo.id.into());
    }

    /// The next transfer, or `None` when the slave is configured.
    pub fn next(&self) -> Option<Access> {
        Some(match *self.0.front()? {
            Step::Disable(index) => Access::Read { index, subindex: 1, size: 4 },
            Step::Required(write) | Step::IfPresent(write) => Access::Write(write),
            Step::Save => {
                let value = u32::from_le_bytes(*b"save");
                Access::Write(Write { index: 0x1010, subindex: 1, size: 4, value })
            }
        })
    }

    /// Takes the slave's answer to [`next`](Self::next). An error ends the configuration.
    pub fn answered(&mut self, outcome: Outcome) -> Result<(), Abort> {
        match (self.0.pop_front(), outcome) {
            (Some(Step::Disable(index)), Ok(id)) if id & PDO_DISABLED == 0 => {
                let write = Write { index, subindex: 1, size: 4, value: id | PDO_DISABLED };
                self.0.push_front(Step::Required(write));
                Ok(())
            }
            (
                Some(Step::Disable(_) | Step::IfPresent(_)),
                Err(Abort::NO_OBJECT | Abort::NO_SUBINDEX),
            )
            | (Some(Step::Save), _) => Ok(()),
            _ => outcome.map(drop),
        }
    }
}

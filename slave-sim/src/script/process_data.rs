//! The process image, and the cycle that exchanges it.

use ecat_wire::fmmu::{self, Fmmu};
use ecat_wire::frame::{Command, MAX_DATA};
use ecat_wire::sii::{CategoryType, Image, SyncManagerType};
use ecat_wire::sm::{self, SyncManager};

use super::{Error, ScriptedMaster};

/// The SyncManagers of one kind with their numbers, sized by the PDOs assigned to them if any.
fn sync_managers(sii: Image<'_>, kind: SyncManagerType) -> Vec<(u8, SyncManager)> {
    let is_outputs = kind == SyncManagerType::Outputs;
    let category = if is_outputs { CategoryType::RX_PDO } else { CategoryType::TX_PDO };
    let sized =
        (0..16).zip(sii.sync_managers()).filter(|(_, sm)| sm.kind == kind).map(|(n, sm)| {
            let assigned = sii.pdos(category).filter(|(pdo, _)| pdo.sync_manager == Some(n));
            let entries = assigned.flat_map(|(_, entries)| entries);
            let length = match entries.map(|entry| usize::from(entry.bits)).sum::<usize>() {
                0 => sm.length,
                bits => bits.div_ceil(8).try_into().unwrap_or(u16::MAX),
            };
            (n, SyncManager::new(sm.start, length, sm.control))
        });
    sized.filter(|(_, sm)| sm.length > 0).collect()
}

impl ScriptedMaster {
    /// Writes a SyncManager's registers. It is disabled first, since that unlocks them.
    pub fn set_up_sync_manager(
        &mut self,
        position: usize,
        n: u8,
        sm: SyncManager,
    ) -> Result<(), Error> {
        self.write(position, sm::address(n) + sm::ACTIVATE, &[0])?;
        self.write(position, sm::address(n), &sm.emit())
    }

    /// Sets up the SyncManagers of the EEPROM's default PDOs, and an FMMU for each.
    pub fn set_up_process_data(&mut self, position: usize) -> Result<(), Error> {
        let mut logical = self.devices[position].outputs.start as u32;
        let mut next_fmmu = 0;
        for kind in [SyncManagerType::Outputs, SyncManagerType::Inputs] {
            let map = if kind == SyncManagerType::Outputs { Fmmu::outputs } else { Fmmu::inputs };
            for (n, sm) in sync_managers(self.sii(position), kind) {
                self.set_up_sync_manager(position, n, sm)?;
                let fmmu = map(logical, sm.length, sm.start);
                self.write(position, fmmu::address(next_fmmu), &fmmu.emit())?;
                logical += u32::from(sm.length);
                next_fmmu += 1;
            }
        }
        Ok(())
    }

    /// What the next cycle sends to a device.
    pub fn outputs_mut(&mut self, position: usize) -> &mut [u8] {
        &mut self.image[self.devices[position].outputs.clone()]
    }

    /// What a device last returned.
    pub fn inputs(&self, position: usize) -> &[u8] {
        &self.image[self.devices[position].inputs.clone()]
    }

    /// Exchanges the process image with LRW, in as few frames as hold whole devices. Returns the
    /// sum of their working counters.
    pub fn cycle(&mut self) -> Result<u32, Error> {
        let mut count = 0;
        let mut start = 0;
        while start < self.image.len() {
            let fitting =
                self.devices.partition_point(|device| device.inputs.end <= start + MAX_DATA);
            let end = self.devices[..fitting].last().map_or(0, |device| device.inputs.end);
            if end == start {
                return Err(Error::TooLong);
            }
            let mut data = self.image[start..end].to_vec();
            count += u32::from(self.command(Command::Lrw, start as u32, &mut data)?);
            self.image[start..end].copy_from_slice(&data);
            start = end;
        }
        Ok(count)
    }

    /// Appends a device's outputs and inputs to the process image.
    pub(super) fn lay_out(&mut self, position: usize) {
        let [outputs, inputs] = [SyncManagerType::Outputs, SyncManagerType::Inputs].map(|kind| {
            let sms = sync_managers(self.sii(position), kind);
            let start = self.image.len();
            let length: usize = sms.iter().map(|(_, sm)| usize::from(sm.length)).sum();
            self.image.resize(start + length, 0);
            start..start + length
        });
        let device = &mut self.devices[position];
        (device.outputs, device.inputs) = (outputs, inputs);
    }
}

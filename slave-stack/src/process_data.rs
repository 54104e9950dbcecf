//! The SyncManagers that carry outputs and inputs.

use coe_od::pdo;
use ecat_wire::al::StatusCode;
use ecat_wire::register;
use ecat_wire::sm::{Control, PdiControl, Status};

use crate::pdi::{Pdi, Registers};
use crate::{Application, Description, ProcessData};

/// The size of each SyncManager's process data, fixed on the way to Safe-Op.
#[derive(Debug, Default)]
pub(crate) struct Images([u16; Description::MAX_SYNC_MANAGERS]);

impl Images {
    /// The sizes that the PDO assignment gives as it now stands.
    pub(crate) fn measure(
        description: &Description,
        application: &impl Application,
    ) -> Result<Self, StatusCode> {
        let mut sizes = Self::default();
        for sm in description.process_data() {
            let size = u16::try_from(pdo::size(application, sm.sync_manager)).ok();
            let size = size.filter(|&size| usize::from(size) <= description.largest_value);
            sizes.0[usize::from(sm.sync_manager)] = size.ok_or(refusal(sm))?;
        }
        Ok(sizes)
    }

    /// Whether the master has set the SyncManagers up to match.
    pub(crate) fn check(
        &self,
        description: &Description,
        pdi: &mut impl Pdi,
    ) -> Result<(), StatusCode> {
        for sm in description.process_data() {
            let (actual, size) = (pdi.sync_manager(sm.sync_manager), self.size(sm));
            let right = if size == 0 {
                !actual.is_enabled() || actual.length == 0
            } else {
                actual.is_enabled()
                    && (actual.start, actual.length) == (sm.start, size)
                    && actual.control.same_role(sm.control)
                    && !self.runs_into_another(description, sm)
            };
            if !right {
                return Err(refusal(sm));
            }
        }
        Ok(())
    }

    fn runs_into_another(&self, description: &Description, sm: ProcessData) -> bool {
        let area = u32::from(sm.start)..u32::from(sm.start) + 3 * u32::from(self.size(sm));
        let others = self.used(description).filter(|other| *other != sm);
        let mailboxes = description.mailboxes.iter().flat_map(|m| [m.out_start, m.in_start]);
        let mut starts = others.map(|other| other.start).chain(mailboxes);
        starts.any(|start| area.contains(&start.into()))
    }

    /// Hands the outputs that the master has written since the last call to the application.
    pub(crate) fn apply_outputs(
        &self,
        description: &Description,
        pdi: &mut impl Pdi,
        application: &mut impl Application,
        scratch: &mut [u8],
    ) {
        for sm in self.used(description).filter(ProcessData::is_outputs) {
            if pdi.sm_status(sm.sync_manager).contains(Status::WRITTEN) {
                let outputs = &mut scratch[..self.size(sm).into()];
                pdi.read(sm.start, outputs);
                application.apply_outputs(sm.sync_manager, outputs);
            }
        }
    }

    pub(crate) fn provide_inputs(
        &self,
        description: &Description,
        pdi: &mut impl Pdi,
        application: &mut impl Application,
        scratch: &mut [u8],
    ) {
        for sm in self.used(description).filter(|sm| !sm.is_outputs()) {
            let inputs = &mut scratch[..self.size(sm).into()];
            application.sample_inputs(sm.sync_manager, inputs);
            pdi.write(sm.start, inputs);
        }
    }

    fn used(&self, description: &Description) -> impl Iterator<Item = ProcessData> {
        description.process_data().filter(|&sm| self.size(sm) > 0)
    }

    fn size(&self, sm: ProcessData) -> u16 {
        self.0[usize::from(sm.sync_manager)]
    }
}

/// Opens or closes the outputs and the inputs. A closed SyncManager is empty, and gives no
/// working counter.
pub(crate) fn open(description: &Description, pdi: &mut impl Pdi, outputs: bool, inputs: bool) {
    for sm in description.process_data() {
        let open = if sm.is_outputs() { outputs } else { inputs };
        let control = if open { PdiControl::empty() } else { PdiControl::DEACTIVATE };
        pdi.control_sm(sm.sync_manager, control);
    }
}

/// Reads the process data watchdog, which also acknowledges its event.
pub(crate) fn watchdog_expired(pdi: &mut impl Pdi) -> bool {
    pdi.read_u16(register::WATCHDOG_STATUS) & 1 == 0
}

/// Forgets outputs that the watchdog has given up on: it would not fire again to stop them.
pub(crate) fn discard_stale_outputs(description: &Description, pdi: &mut impl Pdi) {
    if !watchdog_expired(pdi) {
        return;
    }
    for sm in description.process_data().filter(ProcessData::is_outputs) {
        if pdi.sync_manager(sm.sync_manager).control.contains(Control::WATCHDOG) {
            pdi.control_sm(sm.sync_manager, PdiControl::DEACTIVATE);
            pdi.control_sm(sm.sync_manager, PdiControl::empty());
        }
    }
}

fn refusal(sm: ProcessData) -> StatusCode {
    if sm.is_outputs() { StatusCode::INVALID_OUTPUTS } else { StatusCode::INVALID_INPUTS }
}

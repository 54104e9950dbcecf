use coe_od::{Dictionary, pdo};
use ecat_wire::al::{State, StatusCode};

use crate::Files;

/// A device's own behaviour. Every method has a default, so that a plain I/O device only has to
/// implement its [`Dictionary`]: process data then flows through the PDO mapping.
pub trait Application: Dictionary {
    /// May refuse a step up to `state`, which has passed the stack's own checks.
    fn allow_state(&mut self, _state: State) -> Result<(), StatusCode> {
        Ok(())
    }

    /// The device has entered `state`.
    fn state_changed(&mut self, _state: State) {}

    /// Takes new outputs from the master. Only called in Op.
    fn apply_outputs(&mut self, sync_manager: u8, outputs: &[u8]) {
        pdo::unpack_all(self, sync_manager, outputs);
    }

    /// The device is leaving Op: makes the outputs safe. The default sets them to zero.
    fn stop_outputs(&mut self, sync_manager: u8) {
        pdo::unpack_all(self, sync_manager, &[]);
    }

    /// Provides the inputs. Called at every poll in Safe-Op and Op, after the outputs.
    fn sample_inputs(&mut self, sync_manager: u8, inputs: &mut [u8]) {
        pdo::pack_all(self, sync_manager, inputs);
    }

    /// The files behind FoE, for a device whose [`Description`](crate::Description) offers it.
    fn files(&mut self) -> Option<&mut dyn Files> {
        None
    }

    /// While true, the next mailbox reply is held back: for example until a write to flash ends.
    fn is_busy(&self) -> bool {
        false
    }
}

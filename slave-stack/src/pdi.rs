use ecat_wire::sm::{self, PdiControl, SyncManager};

/// The application side of an EtherCAT slave controller (ESC): its registers and RAM.
///
/// This is all that a port to a real chip implements. Accesses have the chip's side effects:
/// reading AL control clears its event, and touching the last byte of a SyncManager completes
/// its buffer. The stack therefore never reads more than it means to.
pub trait Pdi {
    /// Fills `data` from the ESC's memory at `address`.
    fn read(&mut self, address: u16, data: &mut [u8]);

    /// Writes `data` to the ESC's memory at `address`.
    fn write(&mut self, address: u16, data: &[u8]);
}

/// Typed access to the registers that the stack uses.
pub(crate) trait Registers: Pdi {
    fn read_array<const N: usize>(&mut self, address: u16) -> [u8; N] {
        let mut bytes = [0; N];
        self.read(address, &mut bytes);
        bytes
    }

    fn read_u16(&mut self, address: u16) -> u16 {
        u16::from_le_bytes(self.read_array(address))
    }

    fn write_u16(&mut self, address: u16, value: u16) {
        self.write(address, &value.to_le_bytes());
    }

    /// Also acknowledges the event that a change of its activate byte raised.
    fn sync_manager(&mut self, n: u8) -> SyncManager {
        SyncManager::parse(&self.read_array(sm::address(n)))
    }

    fn sm_status(&mut self, n: u8) -> sm::Status {
        let [status] = self.read_array(sm::address(n) + sm::STATUS);
        sm::Status::from_bits_retain(status)
    }

    fn control_sm(&mut self, n: u8, control: PdiControl) {
        self.write(sm::address(n) + sm::PDI_CONTROL, &[control.bits()]);
    }
}

impl<P: Pdi + ?Sized> Registers for P {}

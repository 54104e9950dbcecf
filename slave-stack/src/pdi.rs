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

//! Flow control, for the families that have it.

pub(super) const XON: u8 = 0x11;
pub(super) const XOFF: u8 = 0x13;

/// The far end is told to stop when the receive FIFO has only this much room left.
pub(super) const STOP_MARGIN: usize = 10;
/// It is told to go on when the FIFO holds fewer bytes than this.
pub(super) const GO_BELOW: usize = 18;

/// How a channel and its two partners hold each other back. By default they do not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// Sends only while CTS is on, and turns RTS off when the receive FIFO is nearly full.
    pub rts_cts: bool,
    /// Stops sending from an XOFF to the next XON. Neither reaches the master.
    pub obeys_xoff: bool,
    /// Sends XOFF when the receive FIFO is nearly full, and XON when it is nearly empty again.
    pub sends_xoff: bool,
    /// The fill level of the receive FIFO that sets Buffer full, if that is not its size.
    pub buffer_full_at: Option<u16>,
}

impl Flow {
    /// Whether either direction of the line can hold the other back.
    pub fn is_on(&self) -> bool {
        self.rts_cts || self.obeys_xoff || self.sends_xoff
    }
}

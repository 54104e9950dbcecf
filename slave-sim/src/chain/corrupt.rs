//! A frame whose FCS goes bad on one cable.

use super::{Chain, FrameFault};
use crate::script::Way;

impl Chain {
    /// As [`process_frame`](Self::process_frame), but the frame is damaged on the cable in front
    /// of the device at `cable`. The chips that it reaches afterwards commit nothing of it.
    pub(crate) fn process_corrupted(
        &mut self,
        now: u64,
        bytes: &mut [u8],
        way: Way,
        cable: usize,
    ) -> Result<(), FrameFault> {
        self.update_route();
        if self.route.place(cable).is_none() {
            return self.process_frame(now, bytes);
        }
        // On its way back the frame has passed all that hangs on the cable, but no later branch.
        let is_later_branch =
            |&position: &usize| self.upstream(position).is_some_and(|port| port.position < cable);
        let end = match way {
            Way::Out => cable,
            Way::Back => (cable + 1..self.len()).find(is_later_branch).unwrap_or(self.len()),
        };
        self.process_up_to(now, bytes, end)?;

        for &position in self.route.passed.iter().filter(|&&position| position >= end) {
            self.escs[position].count_bad_fcs(0, position == cable);
            if let Some(port) = self.cabling.upstream(position).filter(|_| position != cable) {
                self.escs[port.position].count_bad_fcs(port.number, false);
            }
        }
        let mut position = cable;
        while let Some(port) = self.upstream(position) {
            let is_first = way == Way::Back && position == cable;
            self.escs[port.position].count_bad_fcs(port.number, is_first);
            position = port.position;
        }
        Err(FrameFault::Corrupted)
    }
}

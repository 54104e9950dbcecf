//! Slave controllers in a line, and a frame's way through them.

mod index;
mod positions;
#[cfg(test)]
mod tests;

use ecat_wire::frame::{self, Addressing, Datagram, Frame};

use crate::esc::{Esc, Scratch};
use index::Index;
use positions::Positions;

/// ADP has 16 bits, so a position addresses every device this many places further on as well.
const POSITIONS: usize = 1 << 16;

/// Why a frame does not come back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameFault {
    /// Other traffic, such as ARP. It changed nothing.
    #[error("not an EtherCAT frame")]
    NotEtherCat,
    /// A truncated or garbled frame. It changed only the devices' error counters.
    #[error(transparent)]
    Damaged(frame::Error),
    /// No device is plugged in, or the master has forced a port open that has no cable.
    #[error("no device returns the frame")]
    Lost,
}

/// The ESCs of a segment in wire order, each one's port 1 cabled to the next one's port 0.
///
/// A datagram costs time only for the devices that it touches, and a frame allocates only if it
/// changes an address, an FMMU or a port.
#[derive(Debug)]
pub struct Chain {
    escs: Vec<Esc>,
    index: Index,
    /// Lent out since the last frame, so the index may be out of date for them.
    lent: Positions,
    /// Still to be visited by the present datagram.
    targets: Positions,
    /// Visited by the present frame.
    visited: Positions,
    raised: Positions,
    scratch: Box<Scratch>,
}

impl Default for Chain {
    fn default() -> Self {
        Self::new()
    }
}

impl Chain {
    /// A line with no devices.
    pub fn new() -> Self {
        Self {
            escs: Vec::new(),
            index: Index::default(),
            lent: Positions::default(),
            targets: Positions::default(),
            visited: Positions::default(),
            raised: Positions::default(),
            scratch: Box::new([0; _]),
        }
    }

    /// Plugs `esc` into the end of the line, and returns its position.
    pub fn push(&mut self, mut esc: Esc) -> usize {
        let position = self.escs.len();
        esc.set_link(0, true);
        esc.set_link(1, false);
        self.escs.push(esc);
        self.index.push();
        for set in [&mut self.lent, &mut self.targets, &mut self.visited, &mut self.raised] {
            set.grow();
        }
        self.lent.insert(position);
        if let Some(previous) = position.checked_sub(1) {
            self.esc_mut(previous).set_link(1, true);
        }
        position
    }

    /// Plugs or pulls the cable in front of the device at `position`. Panics if there is none.
    pub fn set_cable(&mut self, position: usize, plugged: bool) {
        self.esc_mut(position).set_link(0, plugged);
        if let Some(previous) = position.checked_sub(1) {
            self.esc_mut(previous).set_link(1, plugged);
        }
    }

    /// Switches the ESC at `position` off and on, so its neighbours lose their links to it for a
    /// moment. Panics if there is none.
    pub fn power_cycle(&mut self, position: usize) {
        for cable in position..self.len().min(position + 2) {
            if self.escs[cable].has_link(0) {
                self.set_cable(cable, false);
                self.set_cable(cable, true);
            }
        }
        self.esc_mut(position).power_cycle();
    }

    /// The number of devices.
    pub fn len(&self) -> usize {
        self.escs.len()
    }

    /// Whether there is no device.
    pub fn is_empty(&self) -> bool {
        self.escs.is_empty()
    }

    /// The ESC at `position`. Panics if there is none.
    pub fn esc(&self, position: usize) -> &Esc {
        &self.escs[position]
    }

    /// The ESC at `position`, for its firmware or to cycle its power. Panics if there is none.
    pub fn esc_mut(&mut self, position: usize) -> &mut Esc {
        self.lent.insert(position);
        &mut self.escs[position]
    }

    /// Passes an Ethernet frame through the line at the time `now`, turning it into the reply.
    pub fn process_frame(&mut self, now: u64, bytes: &mut [u8]) -> Result<(), FrameFault> {
        while let Some(position) = self.lent.pop() {
            self.index.update(position, &mut self.escs[position]);
        }
        let connected = self.escs.first().is_some_and(|first| first.has_link(0));
        let reach = if connected { self.index.reach() } else { 0 };
        let mut frame = Frame::new_checked(bytes).map_err(|error| self.reject(error, reach))?;
        let reached = &self.escs[..reach];
        let comes_back = reached.last().is_some_and(|last| !last.loses_frames());
        if reached.iter().any(Esc::marks_frames) {
            frame.set_returned();
        }

        let irq = self.index.irq();
        for mut datagram in frame.datagrams_mut() {
            datagram.set_irq(datagram.irq() | irq);
            self.process_datagram(now, &mut datagram, reach);
        }
        while let Some(position) = self.visited.pop() {
            let esc = &mut self.escs[position];
            esc.end_frame();
            self.index.update(position, esc);
            if esc.take_attention() {
                self.raised.insert(position);
            }
        }
        if comes_back { Ok(()) } else { Err(FrameFault::Lost) }
    }

    /// Takes the next position at which a frame has raised an AL event, so whose firmware has work.
    ///
    /// Each comes once, however many events it had. A device whose [`Esc::deadline`] may have come
    /// closer is among them too.
    pub fn pop_raised(&mut self) -> Option<usize> {
        self.raised.pop()
    }

    fn reject(&mut self, error: frame::Error, reach: usize) -> FrameFault {
        if error == frame::Error::NotEtherCat {
            return FrameFault::NotEtherCat;
        }
        for (position, esc) in self.escs[..reach].iter_mut().enumerate() {
            esc.count_bad_frame(position > 0);
        }
        FrameFault::Damaged(error)
    }

    fn process_datagram(&mut self, now: u64, datagram: &mut Datagram<&mut [u8]>, reach: usize) {
        let (command, adp) = (datagram.command(), datagram.adp());
        let Some(addressing) = command.addressing() else {
            return;
        };
        match addressing {
            _ if command.writes_to_others() => self.targets.extend(0..reach),
            Addressing::Broadcast => self.targets.extend(0..reach),
            Addressing::Position => {
                self.targets.extend((usize::from(adp.wrapping_neg())..reach).step_by(POSITIONS));
            }
            Addressing::Station => self.targets.extend(self.index.with_station(adp)),
            Addressing::Logical => {
                let start = u64::from(datagram.logical_address());
                self.targets
                    .extend(self.index.mapping(start..start + datagram.data().len() as u64));
            }
        }
        self.targets.sort();

        let counts = matches!(addressing, Addressing::Position | Addressing::Broadcast);
        let adp_at = |position: usize| {
            if counts { adp.wrapping_add(position as u16) } else { adp }
        };
        while let Some(position) = self.targets.pop() {
            if position < reach {
                let esc = &mut self.escs[position];
                esc.advance_to(now);
                esc.handle_datagram(datagram, adp_at(position), &mut self.scratch);
                self.visited.insert(position);
            }
        }
        datagram.set_adp(adp_at(reach));
    }
}

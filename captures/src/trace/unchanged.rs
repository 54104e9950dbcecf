//! Datagrams that came back as they were sent, while their terminals were not yet recognised.
//!
//! Such bytes do not show which of them are inputs. The next frame may, but by then the chunk
//! that this one offered has been accepted.

use std::collections::BTreeMap;

use crate::read::{Exchange, Time, Trip};

/// The most logical addresses that are remembered. 4096 RS02s need about 400 datagrams.
const KEPT: usize = 512;

/// A datagram, with the number and time of its request and of its reply.
#[derive(Default)]
pub(super) struct Earlier {
    pub request: (u64, Time),
    pub reply: (u64, Time),
    pub data: Vec<u8>,
    count: u16,
}

/// By logical address, and only while no other datagram to that address has followed.
#[derive(Default)]
pub(super) struct Unchanged(BTreeMap<u32, Earlier>);

impl Unchanged {
    pub fn note(&mut self, exchange: &Exchange<'_>, trip: &Trip) {
        let address = trip.first().logical_address();
        let mut earlier = self.0.remove(&address).unwrap_or_default();
        if let (Some(request), Some(reply)) = (&trip.request, &trip.reply)
            && request.data() == reply.data()
            && self.0.len() < KEPT
        {
            [earlier.request, earlier.reply] =
                [exchange.first(), exchange.last()].map(|packet| (packet.number, packet.time));
            earlier.count = reply.working_counter();
            reply.data().clone_into(&mut earlier.data);
            self.0.insert(address, earlier);
        }
    }

    /// The datagram before `trip`, if it had the same length and reached the same devices.
    pub fn take(&mut self, trip: &Trip) -> Option<Earlier> {
        let reply = trip.reply.as_ref()?;
        let earlier = self.0.remove(&reply.logical_address())?;
        (earlier.data.len() == reply.data().len() && earlier.count == reply.working_counter())
            .then_some(earlier)
    }

    pub fn forget(&mut self) {
        self.0.clear();
    }
}

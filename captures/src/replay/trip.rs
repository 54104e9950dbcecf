//! A frame as it was sent, and what the real devices made of it.

use ecat_wire::frame::{Addressing, Datagram, Frame};

use crate::read::{Exchange, Packet};

pub(super) struct Trip<'a> {
    pub request: Vec<u8>,
    pub reply: Option<Packet<'a>>,
}

impl<'a> Trip<'a> {
    /// A request that was not captured is worked out from its reply, which passed `devices`.
    pub fn new(exchange: &Exchange<'a>, devices: usize) -> Self {
        let mut request = exchange.first().bytes.to_vec();
        if let (None, Ok(mut frame)) = (exchange.request, Frame::new_checked(&mut request[..])) {
            for mut datagram in frame.datagrams_mut() {
                datagram.set_irq(0);
                datagram.set_working_counter(0);
                match datagram.command().addressing() {
                    Some(Addressing::Position) => {
                        datagram.set_adp(datagram.adp().wrapping_sub(devices as u16));
                    }
                    Some(Addressing::Broadcast) => {
                        datagram.set_adp(0);
                        if !datagram.command().writes() {
                            datagram.data_mut().fill(0);
                        }
                    }
                    _ => {}
                }
            }
        }
        Self { request, reply: exchange.reply }
    }

    pub fn pairs(&self) -> impl Iterator<Item = Pair<'_>> {
        let mut replies = self.reply.iter().flat_map(Packet::datagrams);
        datagrams(&self.request).map(move |request| Pair { request, reply: replies.next() })
    }
}

pub(super) fn datagrams(frame: &[u8]) -> impl Iterator<Item = Datagram<&[u8]>> {
    Frame::new_checked(frame).into_iter().flat_map(Frame::into_datagrams)
}

/// One datagram of a [`Trip`].
pub(super) struct Pair<'a> {
    pub request: Datagram<&'a [u8]>,
    pub reply: Option<Datagram<&'a [u8]>>,
}

impl Pair<'_> {
    /// It came back, and no device had counted it.
    pub fn was_refused(&self) -> bool {
        let sent = self.request.working_counter();
        self.reply.as_ref().is_some_and(|reply| reply.working_counter() == sent)
    }

    /// The most that one device adds to the working counter.
    pub fn most_per_device(&self) -> u16 {
        if self.request.command().exchanges() { 3 } else { 1 }
    }

    /// The reply's data, if a device has put anything into it.
    pub fn data_read(&self) -> Option<&[u8]> {
        let has_read = self.request.command().reads() && !self.was_refused();
        self.reply.as_ref().filter(|_| has_read).map(Datagram::data)
    }

    pub fn word_read(&self, register: u16) -> Option<u16> {
        self.word(self.data_read()?, register)
    }

    pub fn word_written(&self, register: u16) -> Option<u16> {
        let has_written = self.request.command().writes() && !self.was_refused();
        self.word(self.request.data(), register).filter(|_| has_written)
    }

    fn word(&self, data: &[u8], register: u16) -> Option<u16> {
        self.request.command().addressing().filter(|&kind| kind != Addressing::Logical)?;
        let offset = register.checked_sub(self.request.ado())?;
        Some(u16::from_le_bytes(*data.get(offset.into()..)?.first_chunk()?))
    }
}

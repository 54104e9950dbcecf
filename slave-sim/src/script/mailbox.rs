//! Messages through SM0 and SM1.

use ecat_wire::al::State;
use ecat_wire::mailbox::{self, Header, Protocol};
use ecat_wire::sii::Mailboxes;
use ecat_wire::sm::{self, Activate, Control, PdiControl, SyncManager};

use super::{Error, ScriptedMaster};

impl ScriptedMaster {
    /// Sets up the mailboxes that the EEPROM gives for `state`, if it gives any.
    pub fn set_up_mailboxes(&mut self, position: usize, state: State) -> Result<(), Error> {
        let header = self.sii(position).header();
        let layout = if state == State::Boot { header.boot_mailboxes } else { header.mailboxes };
        self.devices[position].mailboxes = (layout.out_size > 0).then_some(layout);
        if layout.out_size == 0 {
            return Ok(());
        }
        let out = SyncManager::new(layout.out_start, layout.out_size, Control::MAILBOX_OUT);
        let back = SyncManager::new(layout.in_start, layout.in_size, Control::MAILBOX_IN);
        self.set_up_sync_manager(position, 0, out)?;
        self.set_up_sync_manager(position, 1, back)
    }

    /// Writes any bytes to SM0, header included, and fills the rest of it with zeros.
    pub fn send_mailbox(&mut self, position: usize, message: &[u8]) -> Result<(), Error> {
        let layout = self.mailboxes(position)?;
        let mut bytes = vec![0; layout.out_size.into()];
        bytes.get_mut(..message.len()).ok_or(Error::TooLong)?.copy_from_slice(message);
        self.write(position, layout.out_start, &bytes)
    }

    /// Takes the message in SM1, from its header to the end of its payload, if there is one.
    pub fn receive_mailbox(&mut self, position: usize) -> Result<Option<Vec<u8>>, Error> {
        let layout = self.mailboxes(position)?;
        let [status] = self.read_array(position, sm::address(1) + sm::STATUS)?;
        if !sm::Status::from_bits_retain(status).contains(sm::Status::MAILBOX_FULL) {
            return Ok(None);
        }
        let mut bytes = vec![0; layout.in_size.into()];
        self.read(position, layout.in_start, &mut bytes)?;
        let (_, payload) = split(&bytes)?;
        bytes.truncate(mailbox::HEADER_SIZE + payload.len());
        Ok(Some(bytes))
    }

    /// Asks for the message last read from SM1, as after a lost frame, and waits until the device
    /// has acknowledged that. [`receive_mailbox`](Self::receive_mailbox) then takes it again.
    pub fn repeat_mailbox(&mut self, position: usize) -> Result<(), Error> {
        self.mailboxes(position)?;
        let [activate] = self.read_array(position, sm::address(1) + sm::ACTIVATE)?;
        let activate = Activate::from_bits_retain(activate) ^ Activate::REPEAT_REQUEST;
        self.write(position, sm::address(1) + sm::ACTIVATE, &[activate.bits()])?;
        self.until(|master| {
            let [control] = master.read_array(position, sm::address(1) + sm::PDI_CONTROL)?;
            let echo =
                PdiControl::from_bits_retain(control).contains(PdiControl::REPEAT_ACKNOWLEDGE);
            Ok((echo == activate.contains(Activate::REPEAT_REQUEST)).then_some(()))
        })
    }

    /// Sends `payload` under the next counter, and waits for the payload of the next message.
    ///
    /// That may be an emergency, so take those with [`receive_mailbox`](Self::receive_mailbox) first.
    pub fn call_mailbox(
        &mut self,
        position: usize,
        protocol: Protocol,
        payload: &[u8],
    ) -> Result<Vec<u8>, Error> {
        self.send_payload(position, protocol, payload)?;
        let reply = self.until(|master| master.receive_mailbox(position))?;
        match split(&reply)? {
            (Protocol::ERROR, payload) => {
                Err(mailbox::Error::parse(payload).map_or(Error::UnexpectedReply, Error::Mailbox))
            }
            (answered, payload) if answered == protocol => Ok(payload.to_vec()),
            _ => Err(Error::UnexpectedReply),
        }
    }

    pub(super) fn send_payload(
        &mut self,
        position: usize,
        protocol: Protocol,
        payload: &[u8],
    ) -> Result<(), Error> {
        let counter = &mut self.devices[position].mailbox_counter;
        *counter = mailbox::next_counter(*counter);
        let length = payload.len().try_into().map_err(|_| Error::TooLong)?;
        let header = Header::new(protocol, *counter, length).to_bytes();
        self.send_mailbox(position, &[&header, payload].concat())
    }

    /// The longest payload that SM0 takes.
    pub(super) fn payload_room(&self, position: usize) -> Result<usize, Error> {
        Ok(usize::from(self.mailboxes(position)?.out_size).saturating_sub(mailbox::HEADER_SIZE))
    }

    fn mailboxes(&self, position: usize) -> Result<Mailboxes, Error> {
        self.devices[position].mailboxes.ok_or(Error::NoMailbox)
    }
}

fn split(message: &[u8]) -> Result<(Protocol, &[u8]), Error> {
    let parts =
        Header::parse(message).and_then(|header| Ok((header.protocol, header.payload(message)?)));
    parts.map_err(|_| Error::UnexpectedReply)
}

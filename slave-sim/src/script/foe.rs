//! File transfers. They use no password, and take Busy for an unexpected reply.

use ecat_wire::foe::{self, Message};
use ecat_wire::mailbox::Protocol;

use super::{Error, ScriptedMaster};

impl ScriptedMaster {
    /// Reads a file from a device by FoE.
    pub fn read_file(&mut self, position: usize, name: &str) -> Result<Vec<u8>, Error> {
        let full = self.packet_size(position)?;
        let mut file = Vec::new();
        let mut request = Message::Read { password: 0, name: name.as_bytes() };
        let mut packet = 0_u32;
        loop {
            packet = packet.wrapping_add(1);
            let reply = self.call_foe(position, request)?;
            let data = match response(&reply)? {
                Message::Data { packet: number, data } if number == packet => data,
                _ => return Err(Error::UnexpectedReply),
            };
            file.extend(data);
            request = Message::Ack { packet };
            if data.len() < full {
                let last = self.foe_payload(position, request)?;
                return self.send_payload(position, Protocol::FOE, &last).map(|()| file);
            }
        }
    }

    /// Writes a file to a device by FoE.
    pub fn write_file(&mut self, position: usize, name: &str, file: &[u8]) -> Result<(), Error> {
        let full = self.packet_size(position)?;
        let closing = file.len().is_multiple_of(full).then_some(&[][..]);
        let packets = (1..).zip(file.chunks(full).chain(closing));
        let packets = packets.map(|(packet, data)| (packet, Message::Data { packet, data }));
        let opening = (0, Message::Write { password: 0, name: name.as_bytes() });
        for (packet, request) in [opening].into_iter().chain(packets) {
            if response(&self.call_foe(position, request)?)? != (Message::Ack { packet }) {
                return Err(Error::UnexpectedReply);
            }
        }
        Ok(())
    }

    /// The bytes in a full packet. Like other masters, it goes by SM0 in both directions.
    fn packet_size(&self, position: usize) -> Result<usize, Error> {
        let size = self.payload_room(position)?.saturating_sub(foe::HEADER_SIZE);
        if size > 0 { Ok(size) } else { Err(Error::TooLong) }
    }

    fn foe_payload(&self, position: usize, message: Message<'_>) -> Result<Vec<u8>, Error> {
        let mut payload = vec![0; self.payload_room(position)?];
        let length = message.emit(&mut payload).map_err(|_| Error::TooLong)?;
        payload.truncate(length);
        Ok(payload)
    }

    fn call_foe(&mut self, position: usize, request: Message<'_>) -> Result<Vec<u8>, Error> {
        let payload = self.foe_payload(position, request)?;
        self.call_mailbox(position, Protocol::FOE, &payload)
    }
}

fn response(payload: &[u8]) -> Result<Message<'_>, Error> {
    match Message::parse(payload) {
        Ok(Message::Error { code, .. }) => Err(Error::File(code)),
        other => other.map_err(|_| Error::UnexpectedReply),
    }
}

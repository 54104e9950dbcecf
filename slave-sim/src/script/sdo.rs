//! SDO transfers of every size.

use coe_od::Abort;
use ecat_wire::coe::Message;
use ecat_wire::coe::sdo::{Address, Data, Request, Response, Segment};
use ecat_wire::mailbox::Protocol;

use super::{Error, ScriptedMaster};

impl ScriptedMaster {
    /// Reads an entry of a device's dictionary.
    pub fn upload(&mut self, position: usize, index: u16, subindex: u8) -> Result<Vec<u8>, Error> {
        self.upload_from(position, Address::new(index, subindex))
    }

    /// Reads a whole object by complete access, from sub-index 0 or 1.
    pub fn upload_complete(
        &mut self,
        position: usize,
        index: u16,
        first: u8,
    ) -> Result<Vec<u8>, Error> {
        self.upload_from(position, Address::new(index, first).complete())
    }

    /// Writes an entry of a device's dictionary.
    pub fn download(
        &mut self,
        position: usize,
        index: u16,
        subindex: u8,
        value: &[u8],
    ) -> Result<(), Error> {
        self.download_to(position, Address::new(index, subindex), value)
    }

    /// Writes a whole object by complete access, from sub-index 0 or 1.
    pub fn download_complete(
        &mut self,
        position: usize,
        index: u16,
        first: u8,
        value: &[u8],
    ) -> Result<(), Error> {
        self.download_to(position, Address::new(index, first).complete(), value)
    }

    fn upload_from(&mut self, position: usize, address: Address) -> Result<Vec<u8>, Error> {
        let reply = self.call_sdo(position, Request::Upload(address))?;
        let (size, mut value) = match response(&reply)? {
            Response::Upload(answered, data) if answered == address => match data {
                Data::Expedited(value) => return Ok(value.to_vec()),
                Data::Unsized(value) => return Ok(value.to_vec()),
                Data::Normal { size, first } => (size as usize, first.to_vec()),
            },
            _ => return Err(Error::UnexpectedReply),
        };
        let mut toggle = false;
        while value.len() < size {
            let reply = self.call_sdo(position, Request::UploadSegment { toggle })?;
            match response(&reply)? {
                Response::UploadSegment(segment)
                    if segment.toggle == toggle
                        && !segment.data.is_empty()
                        && segment.last == (value.len() + segment.data.len() == size) =>
                {
                    value.extend(segment.data);
                }
                _ => return Err(Error::UnexpectedReply),
            }
            toggle = !toggle;
        }
        if value.len() == size { Ok(value) } else { Err(Error::UnexpectedReply) }
    }

    fn download_to(
        &mut self,
        position: usize,
        address: Address,
        value: &[u8],
    ) -> Result<(), Error> {
        let room = self.payload_room(position)?;
        let data = Data::start(value, room);
        let reply = self.call_sdo(position, Request::Download(address, data))?;
        if response(&reply)? != Response::Download(address) {
            return Err(Error::UnexpectedReply);
        }
        let mut rest = match data {
            Data::Normal { first, .. } => &value[first.len()..],
            Data::Expedited(_) | Data::Unsized(_) => &[],
        };
        let mut toggle = false;
        while !rest.is_empty() {
            let segment = Segment::next(rest, toggle, room);
            let reply = self.call_sdo(position, Request::DownloadSegment(segment))?;
            if response(&reply)? != (Response::DownloadSegment { toggle }) {
                return Err(Error::UnexpectedReply);
            }
            rest = &rest[segment.data.len()..];
            toggle = !toggle;
        }
        Ok(())
    }

    fn call_sdo(&mut self, position: usize, request: Request<'_>) -> Result<Vec<u8>, Error> {
        let mut payload = vec![0; self.payload_room(position)?];
        let length = Message::Request(request).emit(&mut payload).map_err(|_| Error::TooLong)?;
        self.call_mailbox(position, Protocol::COE, &payload[..length])
    }
}

fn response(payload: &[u8]) -> Result<Response<'_>, Error> {
    match Message::parse(payload) {
        Ok(Message::Response(response)) => Ok(response),
        Ok(Message::Abort(_, code)) => Err(Error::Aborted(Abort(code))),
        _ => Err(Error::UnexpectedReply),
    }
}

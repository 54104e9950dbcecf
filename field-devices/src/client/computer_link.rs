//! The Computer Link client, in formats 1 and 4.

use super::link::{Exchange, Heard};
use super::{Error, Link};
use crate::protocol::computer_link::{
    Body, Command, Device, Format, PC, Reply, ReplyDecoder, Request, Response,
};

/// One station on a link.
#[derive(Debug, Clone)]
pub(crate) struct ComputerLink {
    pub link: Link,
    pub format: Format,
    pub station: u8,
}

impl ComputerLink {
    /// Reads data registers.
    pub async fn read_words<const N: usize>(&self, head: u16) -> Result<[u16; N], Error> {
        match self.call(Command::ReadWords { head: Device::d(head), count: N as u16 }).await? {
            Response::Words(words) => words.try_into().map_err(|_| Error::Damaged),
            _ => Err(Error::Damaged),
        }
    }

    /// Writes a data register.
    pub async fn write_word(&self, head: u16, value: u16) -> Result<(), Error> {
        let command = Command::WriteWords { head: Device::d(head), values: vec![value] };
        self.call(command).await.map(drop)
    }

    async fn call(&self, command: Command) -> Result<Response, Error> {
        let Self { format, station, .. } = *self;
        let request = Request::new(station, command);
        let bytes =
            request.encode(format).map_err(|_| Error::Invalid("a count is out of range"))?;
        let decoder = ReplyDecoder::new(format);
        self.link.exchange(Call { request, bytes, format, decoder, got_data: false }).await
    }
}

#[derive(Clone)]
struct Call {
    request: Request,
    bytes: Vec<u8>,
    format: Format,
    decoder: ReplyDecoder,
    got_data: bool,
}

impl Exchange for Call {
    type Reply = Response;

    fn station(&self) -> Option<u8> {
        Some(self.request.station)
    }

    fn request(&mut self, _: u16) -> Vec<u8> {
        self.bytes.clone()
    }

    fn push(&mut self, byte: u8) -> Option<Heard<Response>> {
        let reply = self.decoder.push(byte)?.ok()?;
        if reply.station != self.request.station {
            return Some(Heard::OtherStation(reply.station));
        }
        self.got_data = matches!(reply.body, Body::Data(_));
        Some(Heard::Reply(match reply.body {
            Body::Nak(code) if code.is_line_error() => Err(Error::RequestDamaged(code.0)),
            Body::Nak(code) => Err(Error::Nak(code.0)),
            _ if reply.pc != PC => return None,
            body => Ok(Response::parse(&self.request.command, &body).ok()?),
        }))
    }

    fn close(&self) -> Option<Vec<u8>> {
        self.got_data.then(|| Reply::ack(self.request.station).encode(self.format))
    }
}

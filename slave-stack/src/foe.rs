//! The FoE server.

use ecat_wire::foe::{Error, HEADER_SIZE, Message};
use ecat_wire::mailbox;

/// A device's files. One transfer is open at a time.
///
/// A name is whatever bytes the master sent. Never use it as a path.
pub trait Files {
    /// The master wants to read a file. A password of 0 is none.
    fn open_read(&mut self, name: &[u8], password: u32) -> Result<(), Error>;

    /// Fills `data` from `offset` in that file, and returns the count: less only at its end.
    fn read(&mut self, offset: usize, data: &mut [u8]) -> Result<usize, Error>;

    /// The master wants to write a file. The old one must stay until [`commit`](Self::commit).
    fn open_write(&mut self, name: &[u8], password: u32) -> Result<(), Error>;

    /// Appends to the new file. [`Error::DISK_FULL`] refuses one that has grown too large.
    fn write(&mut self, data: &[u8]) -> Result<(), Error>;

    /// The new file is whole, and replaces the old one.
    fn commit(&mut self) -> Result<(), Error>;

    /// The new file will never be whole.
    fn abandon(&mut self);
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Server {
    #[default]
    Idle,
    /// `packet` is the last one taken.
    Writing { packet: u32 },
    /// `packet` is the last one sent, and ends at `offset`.
    Reading { packet: u32, offset: usize, ended: bool },
}

impl Server {
    /// Breaks an open transfer off.
    pub(crate) fn cancel(&mut self, files: &mut dyn Files) {
        if let Self::Writing { .. } = core::mem::take(self) {
            files.abandon();
        }
    }

    /// Writes the answer to `request`, if it has one, and returns its length. A full packet from
    /// the master has a payload of `full` bytes.
    pub(crate) fn handle(
        &mut self,
        files: &mut dyn Files,
        request: &[u8],
        full: usize,
        reply: &mut [u8],
    ) -> Result<Option<usize>, mailbox::Error> {
        let ends_file = request.len() < full;
        self.step(files, Message::parse(request)?, ends_file, reply).or_else(|code| {
            self.cancel(files);
            refuse(code, reply)
        })
    }

    fn step(
        &mut self,
        files: &mut dyn Files,
        request: Message<'_>,
        ends_file: bool,
        reply: &mut [u8],
    ) -> Result<Option<usize>, Error> {
        match (request, *self) {
            (Message::Read { password, name }, _) => {
                self.cancel(files);
                files.open_read(unterminated(name), password)?;
                self.send_packet(files, 1, 0, reply)
            }
            (Message::Ack { packet: acknowledged }, Self::Reading { packet, offset, ended }) => {
                if acknowledged != packet {
                    return Err(Error::PACKET_NUMBER);
                }
                if ended {
                    *self = Self::Idle;
                    return Ok(None);
                }
                self.send_packet(files, packet.wrapping_add(1), offset, reply)
            }
            (Message::Write { password, name }, _) => {
                self.cancel(files);
                files.open_write(unterminated(name), password)?;
                *self = Self::Writing { packet: 0 };
                emit(Message::Ack { packet: 0 }, reply).map(Some)
            }
            (Message::Data { packet, data }, Self::Writing { packet: previous }) => {
                if packet != previous.wrapping_add(1) {
                    return Err(Error::PACKET_NUMBER);
                }
                files.write(data)?;
                *self = Self::Writing { packet };
                if ends_file {
                    files.commit()?;
                    *self = Self::Idle;
                }
                emit(Message::Ack { packet }, reply).map(Some)
            }
            (Message::Error { .. }, _) => {
                self.cancel(files);
                Ok(None)
            }
            _ => Err(Error::ILLEGAL),
        }
    }

    fn send_packet(
        &mut self,
        files: &mut dyn Files,
        packet: u32,
        offset: usize,
        reply: &mut [u8],
    ) -> Result<Option<usize>, Error> {
        emit(Message::Data { packet, data: &[] }, reply)?;
        let data = &mut reply[HEADER_SIZE..];
        let length = files.read(offset, data)?.min(data.len());
        *self = Self::Reading { packet, offset: offset + length, ended: length < data.len() };
        Ok(Some(HEADER_SIZE + length))
    }
}

/// Writes the error that ends a transfer.
pub(crate) fn refuse(code: Error, reply: &mut [u8]) -> Result<Option<usize>, mailbox::Error> {
    Message::Error { code, text: &[] }.emit(reply).map(Some)
}

fn emit(message: Message<'_>, reply: &mut [u8]) -> Result<usize, Error> {
    message.emit(reply).map_err(|_| Error::UNDEFINED)
}

/// Some masters end a name with a zero.
fn unterminated(name: &[u8]) -> &[u8] {
    &name[..name.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

//! The Modbus client, in all three framings.

use modbus_wire::{Direction, Frame, Pdu, Request, Response, ResponseError, ascii, rtu, tcp};

use super::link::{Exchange, Heard};
use super::{Error, Link};

const EXCEPTION_LEN: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Framing {
    Tcp,
    Rtu,
    Ascii,
}

/// One unit on a link.
#[derive(Debug, Clone)]
pub(crate) struct Modbus {
    pub link: Link,
    pub framing: Framing,
    pub unit: u8,
    /// The exception codes by which the device says that a request was damaged.
    pub line_errors: &'static [u8],
}

impl Modbus {
    /// On a serial line, functions 5 and 6 will not do: their reply is the same as their echo.
    /// In RTU, nor will function 16 for a unit and address whose reply's CRC begins with the request's
    /// byte count. The EXRM0808 has no such pair.
    pub async fn call(&self, request: Request) -> Result<Response, Error> {
        let pdu = request.to_pdu().map_err(|_| Error::Invalid("the quantity is out of range"))?;
        let call = Call {
            framing: self.framing,
            line_errors: self.line_errors,
            frame: Frame { unit: self.unit, pdu },
            request,
            transaction: 0,
            recent: Vec::new(),
            ascii: ascii::Decoder::default(),
        };
        self.link.exchange(call).await
    }

    pub async fn read_registers<const N: usize>(&self, address: u16) -> Result<[u16; N], Error> {
        match self.call(Request::ReadHoldingRegisters { address, quantity: N as u16 }).await? {
            Response::Registers(words) => words.try_into().map_err(|_| Error::Damaged),
            _ => Err(Error::Damaged),
        }
    }

    pub async fn write_registers(&self, address: u16, values: &[u16]) -> Result<(), Error> {
        let values = values.to_vec();
        self.call(Request::WriteMultipleRegisters { address, values }).await.map(drop)
    }
}

#[derive(Clone)]
struct Call {
    framing: Framing,
    line_errors: &'static [u8],
    request: Request,
    frame: Frame,
    transaction: u16,
    /// The last bytes received. A stream does not keep the silences between frames, so a reply is
    /// found by its length, counting back from each byte.
    recent: Vec<u8>,
    ascii: ascii::Decoder,
}

impl Call {
    fn reply_len(&self) -> usize {
        match self.request {
            Request::ReadCoils { quantity, .. } | Request::ReadDiscreteInputs { quantity, .. } => {
                2 + usize::from(quantity).div_ceil(8)
            }
            Request::ReadHoldingRegisters { quantity, .. }
            | Request::ReadInputRegisters { quantity, .. } => 2 + 2 * usize::from(quantity),
            _ => 5,
        }
    }

    /// The frame with a PDU of `pdu_len` bytes that ends with the last byte.
    fn last_frame(&self, pdu_len: usize) -> Option<Frame> {
        let last = |len| Some(self.recent[self.recent.len().checked_sub(len)?..].iter());
        if self.framing == Framing::Tcp {
            let mut decoder = tcp::Decoder::default();
            let adu = last(7 + pdu_len)?.map(|&byte| decoder.push(byte)).last()??.ok()?;
            (adu.transaction == self.transaction).then_some(adu.frame)
        } else {
            let mut decoder = rtu::Decoder::new(Direction::Response);
            last(3 + pdu_len)?.map(|&byte| decoder.push(byte)).last()?
        }
    }

    fn judge(&self, frame: &Frame) -> Option<Heard<Response>> {
        if frame.unit != self.frame.unit {
            return Some(Heard::OtherStation(frame.unit));
        }
        let reply = match Response::parse(&self.request, &frame.pdu) {
            Ok(response) => Ok(response),
            Err(ResponseError::Exception(code)) if self.line_errors.contains(&code.0) => {
                Err(Error::RequestDamaged(code.0))
            }
            Err(ResponseError::Exception(code)) => Err(Error::Exception(code)),
            Err(_) => return None,
        };
        Some(Heard::Reply(reply))
    }
}

impl Exchange for Call {
    type Reply = Response;

    fn station(&self) -> Option<u8> {
        (self.framing != Framing::Tcp).then_some(self.frame.unit)
    }

    fn request(&mut self, transaction: u16) -> Vec<u8> {
        self.transaction = transaction;
        match self.framing {
            Framing::Tcp => tcp::encode(&tcp::Adu { transaction, frame: self.frame.clone() }),
            Framing::Rtu => rtu::encode(&self.frame),
            Framing::Ascii => ascii::encode(&self.frame),
        }
    }

    fn push(&mut self, byte: u8) -> Option<Heard<Response>> {
        if self.framing == Framing::Ascii {
            let frame = self.ascii.push(byte)?.ok()?;
            return self.judge(&frame);
        }
        self.recent.push(byte);
        if self.recent.len() > 7 + Pdu::MAX_LEN {
            self.recent.remove(0);
        }
        let lengths = [self.reply_len(), EXCEPTION_LEN];
        lengths.into_iter().find_map(|len| self.judge(&self.last_frame(len)?))
    }
}

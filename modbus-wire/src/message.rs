//! Typed requests and responses for bits and registers.

use crate::pdu::length;
use crate::{Direction, Exception, Pdu};

const COIL_ON: u16 = 0xFF00;

/// A request of one of the eight common functions. Addresses count from 0.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields have the protocol's names")]
pub enum Request {
    /// Function 1: 1 to 2000 bits.
    ReadCoils { address: u16, quantity: u16 },
    /// Function 2: 1 to 2000 bits.
    ReadDiscreteInputs { address: u16, quantity: u16 },
    /// Function 3: 1 to 125 registers.
    ReadHoldingRegisters { address: u16, quantity: u16 },
    /// Function 4: 1 to 125 registers.
    ReadInputRegisters { address: u16, quantity: u16 },
    /// Function 5.
    WriteSingleCoil { address: u16, value: bool },
    /// Function 6.
    WriteSingleRegister { address: u16, value: u16 },
    /// Function 15: 1 to 1968 bits.
    WriteMultipleCoils { address: u16, values: Vec<bool> },
    /// Function 16: 1 to 123 registers.
    WriteMultipleRegisters { address: u16, values: Vec<u16> },
}

impl Request {
    /// Fails with the exception that a server owes. Whether the addresses exist is not checked.
    pub fn parse(pdu: &Pdu) -> Result<Self, Exception> {
        let bytes = pdu.as_bytes();
        if !matches!(pdu.function(), 1..=6 | 15 | 16) {
            return Err(Exception::ILLEGAL_FUNCTION);
        }
        if length(Direction::Request, bytes) != Some(bytes.len()) {
            return Err(Exception::ILLEGAL_DATA_VALUE);
        }
        let address = u16::from_be_bytes([bytes[1], bytes[2]]);
        let quantity = u16::from_be_bytes([bytes[3], bytes[4]]);
        let (count, data) = (usize::from(quantity), bytes.get(6..).unwrap_or_default());
        Ok(match (pdu.function(), quantity) {
            (1, 1..=2000) => Self::ReadCoils { address, quantity },
            (2, 1..=2000) => Self::ReadDiscreteInputs { address, quantity },
            (3, 1..=125) => Self::ReadHoldingRegisters { address, quantity },
            (4, 1..=125) => Self::ReadInputRegisters { address, quantity },
            (5, value @ (0 | COIL_ON)) => Self::WriteSingleCoil { address, value: value != 0 },
            (6, value) => Self::WriteSingleRegister { address, value },
            (15, 1..=1968) if data.len() == count.div_ceil(8) => {
                Self::WriteMultipleCoils { address, values: unpack_bits(data, count) }
            }
            (16, 1..=123) if data.len() == 2 * count => {
                Self::WriteMultipleRegisters { address, values: unpack_words(data) }
            }
            _ => return Err(Exception::ILLEGAL_DATA_VALUE),
        })
    }

    /// Fails with "illegal data value" if the quantity is outside the function's range.
    pub fn to_pdu(&self) -> Result<Pdu, Exception> {
        let mut bytes = self.head();
        match self {
            Self::WriteMultipleCoils { values, .. } => push_counted(&mut bytes, &pack_bits(values)),
            Self::WriteMultipleRegisters { values, .. } => {
                push_counted(&mut bytes, &pack_words(values));
            }
            _ => {}
        }
        let pdu = Pdu::new(&bytes).ok_or(Exception::ILLEGAL_DATA_VALUE)?;
        Self::parse(&pdu).map(|_| pdu)
    }

    /// The function, the address, and the quantity or value.
    fn fields(&self) -> (u8, u16, u16) {
        let count = |len: usize| u16::try_from(len).unwrap_or(u16::MAX);
        match *self {
            Self::ReadCoils { address, quantity } => (1, address, quantity),
            Self::ReadDiscreteInputs { address, quantity } => (2, address, quantity),
            Self::ReadHoldingRegisters { address, quantity } => (3, address, quantity),
            Self::ReadInputRegisters { address, quantity } => (4, address, quantity),
            Self::WriteSingleCoil { address, value } => (5, address, COIL_ON * u16::from(value)),
            Self::WriteSingleRegister { address, value } => (6, address, value),
            Self::WriteMultipleCoils { address, ref values } => (15, address, count(values.len())),
            Self::WriteMultipleRegisters { address, ref values } => {
                (16, address, count(values.len()))
            }
        }
    }

    fn head(&self) -> Vec<u8> {
        let (function, address, quantity) = self.fields();
        [&[function][..], &address.to_be_bytes(), &quantity.to_be_bytes()].concat()
    }
}

/// The result of a [`Request`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Response {
    /// The coils or discrete inputs that were read.
    Bits(Vec<bool>),
    /// The registers that were read.
    Registers(Vec<u16>),
    /// A write was carried out.
    Written,
}

/// Why a PDU is not the result of a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ResponseError {
    /// The server refused.
    #[error(transparent)]
    Exception(Exception),
    /// The function, the length or a repeated field differs from the request's.
    #[error("the reply does not fit the request")]
    Mismatch,
}

impl Response {
    /// Reads `pdu` as the reply to `request`.
    pub fn parse(request: &Request, pdu: &Pdu) -> Result<Self, ResponseError> {
        if !request.to_pdu().is_ok_and(|request| pdu.answers(&request)) {
            return Err(ResponseError::Mismatch);
        }
        if let Some(exception) = pdu.exception() {
            return Err(ResponseError::Exception(exception));
        }
        let data = &pdu.as_bytes()[2..];
        Ok(match request.fields() {
            (1 | 2, _, quantity) => Self::Bits(unpack_bits(data, quantity.into())),
            (3 | 4, ..) => Self::Registers(unpack_words(data)),
            _ => Self::Written,
        })
    }

    /// The reply to `request`, or `None` if this is not the kind or quantity that it asked for.
    pub fn to_pdu(&self, request: &Request) -> Option<Pdu> {
        let (function, _, quantity) = request.fields();
        let mut bytes = vec![function];
        match (function, self) {
            (1 | 2, Self::Bits(bits)) if bits.len() == usize::from(quantity) => {
                push_counted(&mut bytes, &pack_bits(bits));
            }
            (3 | 4, Self::Registers(words)) if words.len() == usize::from(quantity) => {
                push_counted(&mut bytes, &pack_words(words));
            }
            (5.., Self::Written) => bytes = request.head(),
            _ => return None,
        }
        Pdu::new(&bytes)
    }
}

/// Data too long for its count is too long for a PDU as well.
fn push_counted(bytes: &mut Vec<u8>, data: &[u8]) {
    bytes.push(data.len() as u8);
    bytes.extend(data);
}

fn pack_bits(bits: &[bool]) -> Vec<u8> {
    let byte = |bits: &[bool]| bits.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit));
    bits.chunks(8).map(byte).collect()
}

fn unpack_bits(bytes: &[u8], count: usize) -> Vec<bool> {
    (0..count).map(|n| bytes[n / 8] >> (n % 8) & 1 != 0).collect()
}

fn pack_words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

fn unpack_words(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect()
}

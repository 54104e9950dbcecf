//! What each request does to the memory. A refused one changes nothing.

use std::ops::Range;

use modbus_wire::{self as modbus, Exception, Pdu};
use serial_engine::Nanos;

use super::memory::{INPUTS, Memory, OUTPUTS, READABLE, WRITABLE};
use crate::protocol::computer_link::{
    Command, Device, DeviceKind, ErrorCode, PC, Refusal, Request, Response,
};

type Words = [u16; READABLE.end];

pub fn modbus(memory: &mut Memory, now: Nanos, pdu: &Pdu) -> Result<Pdu, Exception> {
    if !matches!(pdu.function(), 0x03 | 0x06 | 0x10) {
        return Err(Exception::ILLEGAL_FUNCTION);
    }
    let request = modbus::Request::parse(pdu)?;
    let mut words = memory.read(now);
    let mut write = |address, values: &[u16]| {
        words[span(address, values.len(), WRITABLE)?].copy_from_slice(values);
        memory.write(now, words);
        Some(modbus::Response::Written)
    };
    let response = match request {
        modbus::Request::WriteSingleRegister { address, value } => write(address, &[value]),
        modbus::Request::WriteMultipleRegisters { address, ref values } => write(address, values),
        modbus::Request::ReadHoldingRegisters { address, quantity } => {
            span(address, quantity.into(), READABLE)
                .map(|span| modbus::Response::Registers(words[span].to_vec()))
        }
        _ => None,
    };
    response.and_then(|response| response.to_pdu(&request)).ok_or(Exception::ILLEGAL_DATA_ADDRESS)
}

/// Fails with the lowest code that applies.
pub fn computer_link(
    memory: &mut Memory,
    now: Nanos,
    request: &Result<Request, Refusal>,
) -> Result<Response, ErrorCode> {
    let mut words = memory.read(now);
    let mut attempt = |command| carry_out(&mut words, command).ok_or(ErrorCode::CHARACTER_AREA);
    let response = match request {
        Ok(request) => {
            let response = attempt(&request.command)?;
            (request.pc == PC).then_some(response).ok_or(ErrorCode::PC_NUMBER)?
        }
        Err(refusal) => {
            refusal.command.as_ref().map(attempt).transpose()?;
            return Err(refusal.code);
        }
    };
    if response == Response::Written {
        memory.write(now, words);
    }
    Ok(response)
}

/// `None` if a device is absent or read-only. `words` may then be half written.
fn carry_out(words: &mut Words, command: &Command) -> Option<Response> {
    match command {
        Command::ReadBits { head, count } => {
            let (word, bits) = bit_span(*head, usize::from(*count), READABLE)?;
            return Some(Response::Bits(bits.map(|bit| words[word] >> bit & 1 == 1).collect()));
        }
        Command::ReadWords { head, count } => {
            let span = word_span(*head, usize::from(*count), READABLE)?;
            return Some(Response::Words(words[span].to_vec()));
        }
        Command::Loopback(text) => return Some(Response::Loopback(text.clone())),
        Command::WriteBits { head, values } => write_bits(words, *head, values),
        Command::WriteWords { head, values } => write_words(words, *head, values),
        Command::WriteScatteredBits(all) => {
            all.iter().try_for_each(|&(device, on)| write_bits(words, device, &[on]))
        }
        Command::WriteScatteredWords(all) => {
            all.iter().try_for_each(|&(device, word)| write_words(words, device, &[word]))
        }
    }
    .map(|()| Response::Written)
}

fn write_bits(words: &mut Words, head: Device, values: &[bool]) -> Option<()> {
    let (word, bits) = bit_span(head, values.len(), WRITABLE)?;
    for (bit, &on) in bits.zip(values) {
        words[word] = words[word] & !(1 << bit) | u16::from(on) << bit;
    }
    Some(())
}

fn write_words(words: &mut Words, head: Device, values: &[u16]) -> Option<()> {
    words[word_span(head, values.len(), WRITABLE)?].copy_from_slice(values);
    Some(())
}

/// The word that holds these points, and their bits in it.
fn bit_span(head: Device, count: usize, allowed: Range<usize>) -> Option<(usize, Range<usize>)> {
    let word = match head.kind {
        DeviceKind::X => INPUTS,
        DeviceKind::Y => OUTPUTS,
        _ => return None,
    };
    allowed.contains(&word).then_some((word, span(head.number, count, 0..16)?))
}

fn word_span(head: Device, count: usize, allowed: Range<usize>) -> Option<Range<usize>> {
    match head.kind {
        DeviceKind::D => span(head.number, count, allowed),
        _ => bit_span(head, 16 * count, allowed).map(|(word, _)| word..word + 1),
    }
}

fn span(start: u16, count: usize, allowed: Range<usize>) -> Option<Range<usize>> {
    let span = usize::from(start)..usize::from(start) + count;
    (allowed.start <= span.start && span.end <= allowed.end).then_some(span)
}

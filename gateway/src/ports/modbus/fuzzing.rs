//! The search for a reply, without its line.

use modbus_wire::{Frame, Pdu};

use super::reply::{Framing, Search};

/// Searches a line's bytes for the reply to a request, and returns the reply's PDU.
///
/// `bytes` holds flags, the length of the request's PDU, its unit, the PDU, and then the line's
/// bytes. Bits 0 and 1 of the flags choose RTU, ASCII or TCP (with transaction 1), bit 2 expects an
/// echo, and the rest count the bytes between silences, with 0 for none.
pub fn modbus_reply(bytes: &[u8]) -> Option<Vec<u8>> {
    let (&[flags, length, unit], rest) = bytes.split_first_chunk()?;
    let (pdu, line) = rest.split_at_checked(length.into())?;
    let framing = [Framing::Rtu, Framing::Ascii, Framing::Tcp][usize::from(flags & 3) % 3];
    let request = Frame { unit, pdu: Pdu::new(pdu)? };
    let mut search = Search::new(framing, 1, &request, flags & 4 != 0);
    for burst in line.chunks(if flags < 8 { usize::MAX } else { usize::from(flags >> 3) }) {
        burst.iter().for_each(|&byte| search.push(byte));
        if search.ends_at_silence() {
            search.finish();
        }
    }
    search.finish();
    search.reply.map(|pdu| pdu.as_bytes().to_vec())
}

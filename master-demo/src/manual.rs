//! The four sequences of the terminal's manual, to hold the wire against.
//!
//! `x` is a bit that does not matter. Bit 1 is one while sending, since bytes may come in
//! meanwhile. The gateway clears Send Length once a chunk is taken, so a burst does not check it.

use gateway::TraceStep;

/// What the master writes and the terminal answers: control byte, Send Length, status byte,
/// Receive Length, and what it means.
pub struct Row(&'static str, Option<u8>, &'static str, Option<u8>, &'static str);

#[rustfmt::skip]
pub const INIT: &[Row] = &[
    Row("0000 0100", Some(0), "0000 0100", Some(0), "init requested, and accepted"),
    Row("0000 0000", Some(0), "0000 0000", Some(0), "released: the channel is ready"),
];

#[rustfmt::skip]
pub const SEND: &[Row] = &[
    Row("0000 00x1", Some(2), "0000 x0x1", None, "2 bytes taken"),
    Row("0000 00x0", Some(3), "0000 x0x0", None, "3 more taken"),
];

#[rustfmt::skip]
pub const CONTINUOUS: &[Row] = &[
    Row("0000 00x1", Some(32), "0000 x0x1", None, "32 bytes queued"),
    Row("0000 00x0", Some(20), "0000 x0x0", None, "20 more queued"),
    Row("0000 10x0", None,     "0000 01x0", None, "all 52 have left the port"),
    Row("0000 00x0", None,     "0000 00x0", None, "bit 2 falls with bit 3"),
];

#[rustfmt::skip]
pub const RECEIVE: &[Row] = &[
    Row("0000 000x", None, "0000 001x", Some(3), "3 bytes offered"),
    Row("0000 001x", None, "0000 000x", Some(6), "taken; 6 more offered"),
    Row("0000 000x", None, "0000 000x", None,    "taken"),
];

impl Row {
    fn matches(&self, step: &TraceStep) -> bool {
        let Self(control, send_length, status, receive_length, _) = *self;
        let fits = |pattern: &str, byte| {
            (pattern.chars().zip(bits(byte).chars())).all(|(want, bit)| want == 'x' || want == bit)
        };
        fits(control, step.control)
            && fits(status, step.status)
            && send_length.is_none_or(|length| length == step.send_length)
            && receive_length.is_none_or(|length| length == step.receive_length)
    }
}

/// A table of the steps of `trace` that are the `rows`, if it holds them all in their order.
pub fn find(rows: &[Row], trace: &[TraceStep]) -> Option<String> {
    let mut table = "  control    length    status     length".to_owned();
    let mut steps = trace.iter().zip(without_empty_chunks(trace));
    for row in rows {
        let (step, _) = steps.find(|(_, step)| row.matches(step))?;
        let (control, status) = (bits(step.control), bits(step.status));
        let (sent, received, meaning) = (step.send_length, step.receive_length, row.4);
        table += &format!("\n  {control}  {sent:<6} -> {status}  {received:<6}  {meaning}");
    }
    Some(table)
}

/// After an outage the gateway may send an empty chunk, which inverts bit 0 until the next init.
/// This gives the steps as they would have been without.
fn without_empty_chunks(trace: &[TraceStep]) -> impl Iterator<Item = TraceStep> {
    trace.iter().scan((0, 0), |(toggle, inverted), &step| {
        let accepted = std::mem::replace(toggle, step.status & 1) ^ *toggle;
        if step.control & 0b100 != 0 {
            *inverted = 0;
        } else if step.send_length == 0 {
            *inverted ^= accepted;
        }
        Some(TraceStep {
            control: step.control ^ *inverted,
            status: step.status ^ *inverted,
            ..step
        })
    })
}

/// A byte as the manual writes it.
pub fn bits(byte: u8) -> String {
    format!("{:04b} {:04b}", byte >> 4, byte & 0xF)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_bit_length_or_order_is_not_the_manuals_sequence() {
        let step = |control, send_length, status| TraceStep {
            control,
            send_length,
            status,
            receive_length: 0,
        };
        let found = |trace: &[TraceStep]| find(SEND, trace).is_some();
        assert!(found(&[step(1, 2, 0), step(1, 2, 1), step(0, 3, 0)]));
        assert!(!found(&[step(1, 2, 0), step(0, 3, 0)]));
        assert!(!found(&[step(1, 2, 1), step(0, 4, 0)]));
        assert!(!found(&[step(1, 2, 1), step(0, 3, 0x40)]));
        assert!(!found(&[step(0, 3, 0), step(1, 2, 1)]));
    }

    #[test]
    fn an_empty_chunk_may_invert_the_toggle() {
        let step = |(control, send_length, status)| TraceStep {
            control,
            send_length,
            status,
            receive_length: 0,
        };
        let (empty, chunks) = ([(1, 0, 0), (1, 0, 1)].map(step), [(0, 2, 0), (1, 3, 1)].map(step));
        assert!(find(SEND, &[empty, chunks].concat()).is_some());
        // It may also take the place of a chunk that was on offer.
        assert!(find(SEND, &[&[step((1, 2, 0))][..], &empty, &chunks].concat()).is_some());
        assert!(find(SEND, &chunks).is_none());
    }
}

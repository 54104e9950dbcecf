//! Judges a capture by named [`Rule`]s.
//!
//! A rule is judged only on what the capture shows. Where a frame is missing, the rules that would
//! need it start afresh, so loss causes no finding.

mod counters;
mod device;
mod foe;
mod framing;
mod mailbox;
mod output;
mod report;
mod rule;
mod sdo;
mod serial;
mod state;
#[cfg(test)]
mod tests;

pub use report::{Finding, MAX_FINDINGS, MAX_REFUSALS, Place, Refusal, Report, Side, Tally};
pub use rule::Rule;

use crate::read::{Error, Item, Reader};
use crate::trace::{Bus, Event};
use counters::Counters;
use device::{Device, Gaps};

/// Reads a capture to its end, in bounded memory, and judges it. If the file is damaged, the
/// report covers what came before, and has an [`error`](Report::error).
pub fn check(mut reader: Reader<'_>) -> Report {
    let mut report = Report::default();
    let mut bus = Bus::default();
    let mut unreadable = framing::Unreadable::default();
    let mut counters = Counters::default();
    let mut devices = Vec::new();
    let mut gaps = Gaps::default();
    let damage = loop {
        let item = reader.next_item();
        let exchange = match item {
            Err(error) => break Some(error.to_string()),
            Ok(None) => break None,
            Ok(Some(Item::Exchange(ref exchange))) => exchange,
            Ok(Some(Item::Unreadable { packet, error })) => {
                unreadable.judge(packet, error, &mut report);
                bus.lose_track();
                counters.lose_track();
                gaps.requests += 1;
                continue;
            }
        };
        framing::judge(exchange, &mut report);
        counters.judge(exchange, &bus, &mut report);
        // A reply alone may be late or doubled, so it has no known place among the others.
        let out_of_order = u64::from(exchange.request.is_none());
        gaps.requests += out_of_order;
        bus.feed(exchange, &mut |event: Event<'_>| {
            if devices.len() <= event.device.id {
                devices.resize_with(event.device.id + 1, Device::default);
            }
            counters.note(&event);
            devices[event.device.id].handle(&event, gaps, &mut report);
        });
        gaps.requests += out_of_order;
        gaps.replies += u64::from(exchange.reply.is_none());
        if bus.has_overflowed() {
            break Some(Error::TooManyDevices.to_string());
        }
    };
    report.finish(reader.summary(), damage);
    report
}

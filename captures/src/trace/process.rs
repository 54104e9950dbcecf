//! Finds the channels of serial terminals in process data.

use std::mem;

use ecat_wire::frame::Command;
use serial_engine::Family;

use super::unchanged::{Earlier, Unchanged};
use super::{Access, Device, Devices, Event, Image, Kind, Report, Sender, terminal};
use crate::read::{Exchange, Trip};

/// Where one channel's outputs or inputs lie in the logical address space.
struct Place {
    start: u64,
    length: usize,
    device: usize,
    channel: usize,
    sender: Sender,
    /// Whether inputs take the place of these outputs on the way.
    overlaid: bool,
    /// The address and length of the datagram that last carried it, and its highest count.
    carrier: (u64, usize),
    full_count: u16,
}

#[derive(Default)]
pub(super) struct ProcessImage {
    /// Sorted by address.
    places: Vec<Place>,
    /// Whether the capture shows any FMMU, so that there is no need to guess.
    has_set_up: bool,
    pub unchanged: Unchanged,
}

impl ProcessImage {
    fn map(&mut self, devices: &Devices) {
        self.places.clear();
        self.has_set_up = false;
        for device in &devices.all {
            self.has_set_up |= device.logical.is_none() && device.fmmus.iter().any(|it| it.active);
            let Some(family) = device.family else { continue };
            for channel in 0..family.channels() {
                let [outputs, inputs] = [Sender::Master, Sender::Device]
                    .map(|sender| logical_start(device, family, channel, sender));
                for (sender, start) in [(Sender::Master, outputs), (Sender::Device, inputs)] {
                    self.places.extend(start.map(|start| Place {
                        start,
                        length: family.channel_len(),
                        device: device.id,
                        channel,
                        sender,
                        overlaid: outputs == inputs,
                        carrier: (0, 0),
                        full_count: 0,
                    }));
                }
            }
        }
        self.places.sort_unstable_by_key(|place| place.start);
    }

    fn within(&mut self, (start, length): (u64, usize)) -> &mut [Place] {
        let index = |at| self.places.partition_point(|place| place.start < at);
        let range = index(start)..index(start + length as u64);
        &mut self.places[range]
    }

    /// Reports the datagram at `start` that came before its terminals were recognised.
    fn catch_up(&mut self, devices: &Devices, start: u64, earlier: &Earlier, report: &mut Report) {
        let places = self.within((start, earlier.data.len()));
        for (sender, (frame, time)) in
            [(Sender::Device, earlier.reply), (Sender::Master, earlier.request)]
        {
            for place in places.iter().filter(|place| place.sender == sender) {
                let at = (place.start - start) as usize;
                let Some(bytes) = earlier.data.get(at..at + place.length) else { continue };
                let (device, kind) =
                    (&devices.all[place.device], image(place.channel, sender, bytes));
                (report.sink)(Event { frame, time, device, confirmed: true, kind });
            }
        }
    }

    pub fn feed<'a>(
        &mut self,
        devices: &mut Devices,
        exchange: &'a Exchange<'a>,
        trip: &Trip,
        report: &mut Report<'a>,
    ) {
        let first = trip.first();
        let (command, carrier) =
            (first.command(), (u64::from(first.logical_address()), first.data().len()));
        if mem::take(&mut devices.remapped) {
            self.map(devices);
        }
        if !self.has_set_up && self.within(carrier).is_empty() {
            if let Some(terminals) = terminal::guess(trip) {
                terminals.for_each(|terminal| devices.add_terminal(&terminal));
                self.map(devices);
                if let Some(earlier) = self.unchanged.take(trip) {
                    self.catch_up(devices, carrier.0, &earlier, report);
                }
            } else if command == Command::Lrw {
                self.unchanged.note(exchange, trip);
            }
        }
        let count = trip.reply.as_ref().map_or(0, |reply| reply.working_counter());
        let (reads, writes) = (command.reads(), command.writes());
        let places = self.within(carrier);
        for sender in [Sender::Device, Sender::Master] {
            for place in places.iter_mut().filter(|place| place.sender == sender) {
                let at = (place.start - carrier.0) as usize;
                let range = at..at + place.length;
                let sent = trip.request.as_ref().and_then(|it| it.data().get(range.clone()));
                let returned = trip.reply.as_ref().and_then(|it| it.data().get(range));
                let bytes = match sender {
                    Sender::Device if reads => returned,
                    Sender::Master if writes => {
                        sent.or(returned.filter(|_| !place.overlaid || !reads))
                    }
                    _ => None,
                };
                let Some(bytes) = bytes else { continue };
                if mem::replace(&mut place.carrier, carrier) != carrier {
                    place.full_count = 0;
                }
                place.full_count = place.full_count.max(count);
                let is_full = count > 0 && count == place.full_count;
                // A terminal that has dropped out leaves the master's own bytes in its place.
                if sender == Sender::Device && !is_full && sent.is_none_or(|sent| sent == bytes) {
                    continue;
                }
                (report.packet, report.confirmed) = match sender {
                    Sender::Master => (exchange.first(), is_full),
                    Sender::Device => (exchange.last(), true),
                };
                let kind = image(place.channel, sender, bytes);
                report.emit(&devices.all[place.device], kind);
            }
        }
    }
}

/// Follows a master that reaches process data without FMMUs.
pub(super) fn physical(device: &Device, access: Access, sender: Sender, report: &mut Report) {
    let Some(family) = device.family else { return };
    for channel in 0..family.channels() {
        let start = physical_start(device, family, channel, sender);
        if let Some(bytes) = start.and_then(|start| access.slice(start, family.channel_len())) {
            report.emit(device, image(channel, sender, bytes));
        }
    }
}

#[inline]
fn image(channel: usize, sender: Sender, bytes: &[u8]) -> Kind<'_> {
    let image = Image { channel, flags: bytes[0], length: bytes[1], field: &bytes[2..] };
    if sender == Sender::Master { Kind::Outputs(image) } else { Kind::Inputs(image) }
}

/// `None` also if PDOs of another size were chosen, whose layout we do not know.
fn physical_start(device: &Device, family: &Family, channel: usize, sender: Sender) -> Option<u16> {
    let buffer = terminal::buffer(device, sender)?;
    let (range, length) = (family.channel_range(channel), usize::from(buffer.length));
    let whole_channels = length % family.channel_len() == 0 || length == family.inputs_len();
    buffer.start.checked_add(range.start as u16).filter(|_| whole_channels && range.end <= length)
}

fn logical_start(device: &Device, family: &Family, channel: usize, sender: Sender) -> Option<u64> {
    let mut fmmus = device.fmmus.iter().filter(|fmmu| {
        fmmu.active && if sender == Sender::Master { fmmu.write } else { fmmu.read }
    });
    fmmus.find_map(|fmmu| {
        let offset = if terminal::buffer(device, sender).is_some() {
            physical_start(device, family, channel, sender)?.checked_sub(fmmu.physical_start)?
        } else {
            family.channel_range(channel).start as u16
        };
        let fits = usize::from(offset) + family.channel_len() <= usize::from(fmmu.length);
        fits.then(|| u64::from(fmmu.logical_start) + u64::from(offset))
    })
}

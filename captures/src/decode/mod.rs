//! Tells a capture's story: devices, state changes, mailbox transfers and serial bytes.

mod coe;
mod entry;
mod foe;
mod mailbox;
mod serial;
mod state;

pub use entry::{Bytes, Direction, Entry, Operation, Outcome, What};

use ecat_wire::al::State;

use crate::read::{Item, Time};
use crate::trace::{Bus, Event, Kind, Terminal};

/// Turns what a [`Reader`](crate::read::Reader) finds into entries.
#[derive(Default)]
pub struct Decoder {
    bus: Bus,
    /// By device id.
    stories: Vec<Story>,
    end: (u64, Time),
}

/// What is under way at one device.
#[derive(Default)]
struct Story {
    state: state::Machine,
    mailbox: mailbox::Conversation,
    channels: Vec<serial::Channel>,
}

type Tell<'a> = &'a mut dyn FnMut(What);

impl Decoder {
    /// `terminals` are the serial terminals that the capture itself does not show.
    pub fn new(terminals: &[Terminal]) -> Self {
        Self { bus: Bus::with_terminals(terminals), ..Self::default() }
    }

    /// The bus, as known so far.
    pub fn bus(&self) -> &Bus {
        &self.bus
    }

    /// Takes the next item.
    pub fn feed(&mut self, item: &Item<'_>, sink: &mut dyn FnMut(Entry<'_>)) {
        let Item::Exchange(exchange) = item else { return self.bus.lose_track() };
        self.end = (exchange.last().number, exchange.last().time);
        self.bus.feed(exchange, &mut |event| {
            let Event { frame, time, device, .. } = event;
            if self.stories.len() <= device.id {
                self.stories.resize_with(device.id + 1, Story::default);
            }
            let tell = &mut |what| sink(Entry { frame, time, device, what });
            self.stories[device.id].follow(&event, tell);
        });
    }

    /// Tells what was still under way at the end of the capture.
    pub fn finish(&mut self, sink: &mut dyn FnMut(Entry<'_>)) {
        let (frame, time) = self.end;
        for device in self.bus.devices() {
            if let Some(story) = self.stories.get_mut(device.id) {
                story.end(&mut |what| sink(Entry { frame, time, device, what }));
            }
        }
    }
}

impl Story {
    fn follow(&mut self, event: &Event, tell: Tell) {
        match event.kind {
            Kind::Addressed(address) => {
                tell(What::Addressed { address });
                self.end(tell);
            }
            Kind::Identified => {
                let (identity, name) = (event.device.identity, event.device.name.clone());
                if let Some(it) = identity {
                    tell(What::Identified { vendor: it.vendor, product: it.product, name });
                }
            }
            Kind::AlControl(control) => self.state.request(control, tell),
            Kind::AlStatus { status, code } => {
                self.state.status(status, code, event.device.emulated, tell);
                if status.state() == Some(State::Init) {
                    self.end(tell);
                }
            }
            Kind::AlStatusCode(code) => self.state.code(code, tell),
            Kind::Mailbox(message) => self.mailbox.message(message, tell),
            Kind::RepeatRequest(_) => self.mailbox.repeat_request(tell),
            Kind::Outputs(image) => self.channel(image.channel).outputs(event, image, tell),
            Kind::Inputs(image) => self.channel(image.channel).inputs(image, tell),
            Kind::SyncManager(..)
            | Kind::Fmmu(..)
            | Kind::MailboxReadLost
            | Kind::RepeatAcknowledge(_) => {}
        }
    }

    fn channel(&mut self, n: usize) -> &mut serial::Channel {
        while self.channels.len() <= n {
            self.channels.push(serial::Channel::new(self.channels.len() + 1));
        }
        &mut self.channels[n]
    }

    /// The device has started afresh, or the capture is over.
    fn end(&mut self, tell: Tell) {
        self.mailbox.end(tell);
        self.channels.iter_mut().for_each(|channel| channel.end(tell));
    }
}

//! What a caller asks of the bus.

use std::fmt;
use std::time::Duration;

use host_io::{Capture, Scheduling};
use serial_engine::{Family, Settings};

/// How a terminal is found on the wire.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Address {
    /// Its place in wire order, from 0. Couplers count.
    Position(u16),
    /// The station alias in its EEPROM.
    Alias(u16),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Position(position) => write!(f, "position {position}"),
            Self::Alias(alias) => write!(f, "alias {alias}"),
        }
    }
}

/// One serial channel to open.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChannelRequest {
    /// What errors and logs call this port.
    pub name: String,
    /// The terminal that has the channel.
    pub terminal: Address,
    /// The channel's number on the terminal, from 1.
    pub channel: u8,
    /// Written to the terminal before the channel is initialised.
    pub settings: Settings,
    /// Take the terminal's factory mode, whatever `settings` says. No other factory setting
    /// differs between models.
    pub factory_mode: bool,
    /// The model that the terminal must be. With `None`, any that has the settings will do.
    pub model: Option<&'static Family>,
    /// Once an outage has lasted this long, all that waits to be sent is dropped, and so is what
    /// is written until it ends. With `None`, bytes wait for as long as it takes.
    pub discard_after: Option<Duration>,
    /// Record the handshake for [`ChannelHandle::take_trace`](crate::ChannelHandle::take_trace).
    pub trace: bool,
}

impl ChannelRequest {
    /// A request without tracing. `channel` counts from 1.
    pub fn new(
        name: impl Into<String>,
        terminal: Address,
        channel: u8,
        settings: Settings,
    ) -> Self {
        Self {
            name: name.into(),
            terminal,
            channel,
            settings,
            factory_mode: false,
            model: None,
            discard_after: None,
            trace: false,
        }
    }

    /// The same request with tracing on.
    #[must_use]
    pub fn traced(self) -> Self {
        Self { trace: true, ..self }
    }
}

/// Choices that hold for the whole bus.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// A fixed cycle time. With `None` the cycle follows the channels' settings.
    pub cycle: Option<Duration>,
    /// Records every frame sent and received.
    pub capture: Option<Capture>,
    /// The priority and CPU of the thread that runs the cycle.
    pub scheduling: Scheduling,
    /// Start even if terminals are absent, faulty or of another model, and take them up when they
    /// appear. [`ChannelHandle::state`](crate::ChannelHandle::state) says why a channel waits.
    pub wait: bool,
}

impl Options {
    /// Sets [`Options::cycle`].
    #[must_use]
    pub fn with_cycle(self, cycle: Option<Duration>) -> Self {
        Self { cycle, ..self }
    }

    /// Sets [`Options::wait`].
    #[must_use]
    pub fn with_wait(self, wait: bool) -> Self {
        Self { wait, ..self }
    }

    /// Sets [`Options::scheduling`].
    #[must_use]
    pub fn with_scheduling(self, scheduling: Scheduling) -> Self {
        Self { scheduling, ..self }
    }

    /// Sets [`Options::capture`].
    #[must_use]
    pub fn with_capture(self, capture: Option<Capture>) -> Self {
        Self { capture, ..self }
    }
}

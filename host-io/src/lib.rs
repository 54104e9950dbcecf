//! Linux endpoints, ttys, frame links, captures and config files. Nothing here knows a protocol.
//!
//! - For a thread with a deadline: [`Link`] carries Ethernet frames, [`Capture`] records them,
//!   and a [`pipe`] exchanges bytes with async code. None of them blocks or allocates per frame.
//! - For async code: an [`Endpoint`] names a pty, a serial port or a TCP address, and a [`Port`]
//!   opens it and bridges it to a byte stream. A [`control`] socket takes requests as JSON.

pub mod config;
pub mod control;
pub mod program;
pub mod sandbox;
pub mod systemd;
pub mod value;

mod atomic;
mod capture;
mod endpoint;
mod link;
mod pipe;
mod port;
mod scheduling;
mod timer;

pub use atomic::write_atomically;
pub use capture::{Capture, CaptureError};
pub use endpoint::{Address, Endpoint, ParseEndpointError};
pub use link::{InterfaceError, InterfaceLock, Link, LinkError, LinkWaker, MAX_FRAME, Wakeup};
pub use pipe::{AsyncEnd, SyncEnd, pipe};
pub use port::{
    Access, Caller, Client, Connection, Dialler, Event, Intake, Line, Listener, Network, Parity,
    ParseNetworkError, Port, PortError, PortHandle, PortStats, SecondClient, SerialSettings,
};
pub use scheduling::{Scheduling, SchedulingError};
pub use timer::Timer;

//! An EtherCAT master for serial terminals, and the library of the `ecat-gateway` program.
//!
//! - A [`Wire`] is a network interface, or a link to a simulated segment.
//! - [`Bus::start`] takes the terminals on it to Op, and keeps them there on a thread of its own.
//! - Each [`ChannelRequest`] gives a [`Channel`], which is tokio's `AsyncRead` and `AsyncWrite`.
//!   Its [`ChannelHandle`] changes the settings and reads the counters.
//! - A [`Monitor`] shows the devices and the cycle's timing.
//! - [`tools`] lists a wire's devices, and reads and writes their dictionaries and files.
//!
//! ```
//! use gateway::{Address, Bus, ChannelRequest, Options, Settings};
//! use slave_sim::{Segment, devices::Rs02, serve::Server};
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! // A simulated terminal with loopback plugs. For a real one, use `Wire::open("eth1")?`.
//! let (wire, far_end) = host_io::Link::pair()?;
//! let mut segment = Segment::new();
//! segment.push(Rs02::new())?;
//! let _simulator = Server::new(far_end).spawn(segment)?;
//!
//! let line = "rs232 115200 8N1".parse()?;
//! let settings = Settings { line, ..serial_engine::RS02.factory_settings() };
//! let scale = ChannelRequest::new("scale", Address::Position(0), 1, settings);
//! let (bus, mut channels) = Bus::start(wire, Options::default(), vec![scale]).await?;
//!
//! channels[0].write_all(b"W\r\n").await?;
//! let mut echo = [0; 3];
//! channels[0].read_exact(&mut echo).await?;
//! assert_eq!(&echo, b"W\r\n");
//! bus.stop().await?;
//! # Ok(())
//! # }
//! ```

mod bus;
#[doc(hidden)]
pub mod config;
mod drain;
#[doc(hidden)]
pub mod fuzzing;
mod ports;
mod service;
mod status;

pub use bus::{
    Address, Bus, BusStats, Channel, ChannelHandle, ChannelRequest, ChannelState, ChannelStats,
    CycleError, Device, DeviceState, Error, Fault, Histogram, MAX_CYCLE, MAX_DEVICES, MIN_CYCLE,
    Monitor, Options, Scan, TraceStep, Transition, Wire, tools,
};
pub use serial_engine::{Family, Frame, LineSettings, Mode, Parity, Settings, Status};
#[doc(hidden)]
pub use service::{Service, ServiceError};

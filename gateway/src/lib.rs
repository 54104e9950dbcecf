//! EtherCAT serial terminals as Linux serial ports and TCP ports.
//!
//! [`Bus`] is the EtherCAT master. It gives each terminal's channel as a [`Channel`], which is
//! tokio's `AsyncRead` and `AsyncWrite`.
//!
//! ```no_run
//! use gateway::{Address, Bus, ChannelRequest, Options, Settings, Wire};
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let settings = Settings {
//!     line: "rs232 115200 8N1".parse()?,
//!     termination: false,
//!     continuous: false,
//!     optimise: true,
//! };
//! let scale = ChannelRequest::new("scale", Address::Position(1), 1, settings);
//! let (bus, mut channels) = Bus::start(Wire::open("eth1")?, Options::default(), vec![scale]).await?;
//!
//! channels[0].write_all(b"W\r\n").await?;
//! let mut weight = [0; 8];
//! channels[0].read_exact(&mut weight).await?;
//! bus.stop().await?;
//! # Ok(())
//! # }
//! ```

mod bus;
pub mod config;
mod drain;
#[doc(hidden)]
pub mod fuzzing;
mod ports;
mod service;
mod status;

pub use bus::tools;
pub use bus::{
    Address, Bus, BusStats, Channel, ChannelHandle, ChannelRequest, ChannelStats, CycleError,
    Device, Error, Fault, MAX_CYCLE, MAX_DEVICES, MIN_CYCLE, Options, Scan, TraceStep, Transition,
    Wire, choose_cycle,
};
pub use bus::{ChannelState, DeviceState, Histogram, Monitor};
pub use ports::ModbusStats;
pub use serial_engine::{Family, Frame, LineSettings, Mode, Parity, Settings, Status};
pub use service::{Service, ServiceError};
pub use status::HttpError;

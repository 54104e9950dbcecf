//! The host's side of the gateway: each channel's endpoint, and what is spoken on it.

pub mod modbus;
pub mod rfc2217;
mod uart;

use std::time::Duration;

use host_io::PortError;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::Channel;
use crate::config::{self, Protocol};
pub use modbus::ModbusStats;

/// How long clients get, at a stop, to take the bytes that were received before it.
const LAST_DELIVERY: Duration = Duration::from_secs(1);

/// An endpoint that is open, and waits for its channel.
#[derive(Debug)]
pub(crate) struct OpenPort {
    /// As configured, but with the TCP port that `listen:0` was given.
    pub config: config::Port,
    port: host_io::Port,
}

impl OpenPort {
    /// Opens them all at once, so that servers that do not answer cost one timeout in all.
    pub async fn open_all(ports: &[config::Port]) -> Result<Vec<Self>, PortError> {
        futures_util::future::join_all(ports.iter().map(Self::open)).await.into_iter().collect()
    }

    pub fn handle(&self) -> host_io::PortHandle {
        self.port.handle()
    }

    async fn open(config: &config::Port) -> Result<Self, PortError> {
        let settings = config.request.settings.line.into();
        let port = host_io::Port::open_for(
            &config.request.name,
            &config.endpoint,
            settings,
            &config.access,
        )
        .await?;
        let mut config = config.clone();
        if let (host_io::Endpoint::Listen(address), Some(bound)) =
            (&mut config.endpoint, port.local_addr())
        {
            address.port = bound.port();
        }
        Ok(Self { config, port })
    }
}

async fn serve_raw(port: host_io::Port, channel: Channel) -> std::io::Result<()> {
    let (reader, uart) = uart::Uart::split(channel, port.handle());
    let clear_errors = uart.clear_errors_when_idle();
    tokio::select! {
        end = port.serve(reader, uart) => end,
        end = clear_errors => end,
    }
}

/// The tasks that carry bytes between channels and endpoints. One that fails harms no other.
#[derive(Debug, Default)]
pub(crate) struct Bridges(JoinSet<()>);

impl Bridges {
    /// Returns the port's live counters, if it speaks Modbus.
    pub fn add(
        &mut self,
        OpenPort { config, port }: OpenPort,
        channel: Channel,
    ) -> Option<watch::Receiver<ModbusStats>> {
        let (modbus_stats, watcher) = watch::channel(ModbusStats::default());
        let watcher = config.protocol.is_modbus().then_some(watcher);
        self.0.spawn(async move {
            let outcome = match config.protocol {
                Protocol::Raw => serve_raw(port, channel).await,
                Protocol::Rfc2217 => {
                    rfc2217::serve(port, channel, config.request.settings.line).await
                }
                Protocol::ModbusRtu | Protocol::ModbusAscii | Protocol::ModbusTcp => match port
                    .into_listener()
                {
                    Some(listener) => modbus::serve(&config, listener, channel, modbus_stats).await,
                    None => Err(std::io::Error::other("a Modbus port needs a `listen:` endpoint")),
                },
            };
            if let Err(error) = outcome {
                tracing::error!(
                    "{}: {} has failed, and is closed: {error}",
                    config.request.name,
                    config.endpoint
                );
            }
        });
        watcher
    }

    /// Closes every endpoint. The bus must have stopped, which is what ends each channel.
    pub async fn close(mut self) {
        let finished = async { while self.0.join_next().await.is_some() {} };
        if tokio::time::timeout(LAST_DELIVERY, finished).await.is_err() {
            self.0.shutdown().await;
        }
    }
}

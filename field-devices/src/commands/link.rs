//! A client's arguments, and its way to the endpoint.

use std::time::Duration;

use anyhow::{Context, bail};
use field_devices::client::Options;
use host_io::{Endpoint, Port, SerialSettings};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};

use super::models::Model;
use super::spelling;
use super::target::{Station, Target};

const DIAL_TIMEOUT: Duration = Duration::from_secs(3);
/// How long a `listen:` or `pty:` endpoint waits for the device's side.
const PEER_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Patience {
    /// How long a reply may take [default: 500ms; 200ms for scan; 3s for modbus-tcp]
    #[arg(long, value_name = "TIME", value_parser = spelling::time)]
    pub timeout: Option<Duration>,
    /// How often a failed request is sent again [default: 2; 0 for scan]
    #[arg(long, value_name = "N", value_parser = spelling::byte)]
    pub retries: Option<u8>,
}

impl Patience {
    pub fn or(&self, model: &impl Model, mut options: Options) -> Options {
        options.timeout = model.timeout().unwrap_or(options.timeout);
        self.over(options)
    }

    /// What the user has given, over these defaults.
    pub fn over(&self, mut options: Options) -> Options {
        options.timeout = self.timeout.unwrap_or(options.timeout);
        options.retries = self.retries.unwrap_or(options.retries);
        options
    }
}

/// The arguments of the commands that talk to one device.
#[derive(clap::Args)]
pub struct Device {
    #[command(flatten)]
    pub target: Target,
    #[command(flatten)]
    pub station: Station,
    #[command(flatten)]
    patience: Patience,
    /// Prints each state as a line of JSON
    #[arg(long)]
    pub json: bool,
}

impl Device {
    pub fn endpoint(&self) -> &Endpoint {
        &self.target.route.endpoint
    }

    pub async fn connect<M: Model>(&self, model: &M) -> anyhow::Result<M::Link> {
        model.connect(self.endpoint(), self.patience.or(model, Options::default())).await
    }
}

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

/// `name` begins each log line.
pub async fn open(
    name: &str,
    endpoint: &Endpoint,
    line: SerialSettings,
) -> anyhow::Result<Box<dyn Stream>> {
    // A `Port` would redial unseen, and a client must learn that its connection has broken.
    if let Endpoint::Connect(address) = endpoint {
        let dial = async {
            let stream = timeout(DIAL_TIMEOUT, TcpStream::connect((&*address.host, address.port)));
            let stream = stream.await.context("no answer")??;
            stream.set_nodelay(true)?;
            anyhow::Ok(stream)
        };
        let stream = dial.await.with_context(|| format!("cannot connect to {address}"))?;
        return Ok(Box::new(stream));
    }
    let port = Port::open(name, endpoint, line).await?;
    let handle = port.handle();
    let (near, far) = tokio::io::duplex(1024);
    tokio::spawn(port.bridge(far));
    if !matches!(endpoint, Endpoint::Serial(_)) {
        tracing::info!("waiting for the device to come to {endpoint}");
        let start = Instant::now();
        while !handle.stats().connected {
            if start.elapsed() > PEER_TIMEOUT {
                bail!(
                    "no device came to {endpoint} in {PEER_TIMEOUT:?}: \
                     one that is waiting is reached with connect: or serial:"
                );
            }
            sleep(Duration::from_millis(20)).await;
        }
    }
    Ok(Box::new(near))
}

//! Opens an endpoint for a client.

use std::time::Duration;

use anyhow::{Context, bail};
use field_devices::client::{Link, Options};
use host_io::{Endpoint, Port};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};

use super::models::Model;
use super::spelling;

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
        options.timeout = self.timeout.or(model.timeout()).unwrap_or(options.timeout);
        options.retries = self.retries.unwrap_or(options.retries);
        options
    }
}

pub async fn open<M: Model>(
    model: &M,
    endpoint: &Endpoint,
    options: Options,
) -> anyhow::Result<Link> {
    // A `Port` would redial unseen, and a client must learn that its connection has broken.
    if let Endpoint::Connect(address) = endpoint {
        let dial = async {
            let stream = timeout(DIAL_TIMEOUT, TcpStream::connect((&*address.host, address.port)));
            let stream = stream.await.context("no answer")??;
            stream.set_nodelay(true)?;
            anyhow::Ok(stream)
        };
        let stream = dial.await.with_context(|| format!("cannot connect to {address}"))?;
        return Ok(Link::new(stream, options));
    }
    let port = Port::open(M::NAME, endpoint, model.line()).await?;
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
    Ok(Link::new(near, options))
}

//! `slave-sim run`.

use std::path::PathBuf;
use std::time::Duration;

use ecat_wire::frame::ETHERTYPE;
use host_io::control::Listener;
use host_io::{Capture, Link, LinkError, program};
use slave_sim::config::Config;
use slave_sim::serve::{Server, ServerHandle};

/// Serves a segment on a network interface, until SIGINT or SIGTERM
#[derive(clap::Args)]
pub struct Args {
    /// The network interface: a port of its own, or one end of a veth pair
    #[arg(long, value_name = "IF")]
    interface: String,
    /// The segment file [default: one RS02, both channels looped back]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Record the frames of both directions, for Wireshark
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Serve `slave-sim ctl` on this Unix socket
    #[arg(long, value_name = "SOCK")]
    control: Option<PathBuf>,
    /// Spend a whole core to answer frames sooner
    #[arg(long)]
    busy_poll: bool,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let stop = program::stop_signal()?;
    let config = args.config.map(Config::load).transpose()?.unwrap_or_default();

    let server = Server::new(Link::open(&args.interface, ETHERTYPE)?).busy_poll(args.busy_poll);
    let control = match args.control {
        Some(path) => Some(Listener::bind(path).await?),
        None => None,
    };
    let segment = config.build(&server).await?;
    // Last, so that a start that fails leaves an earlier capture alone.
    let capture = args.pcap.map(Capture::create).transpose()?;
    let server = server.capture(capture).spawn(segment)?;

    let count = config.devices.len();
    let devices = if count == 1 { "device" } else { "devices" };
    program::ready(format_args!("{count} {devices} on {}", args.interface));
    tokio::select! {
        () = stop => {}
        () = ended(&server) => {}
        Some(never) = async { Some(server.serve_control(control?).await) } => match never {},
    }

    let link = server.link_counters()?;
    let counters = server.with(|segment| segment.counters())?;
    tracing::info!(
        "stopping after {} frames, {} malformed frames and {} link errors",
        counters.frames,
        counters.malformed,
        link.errors,
    );
    server.stop()?;
    anyhow::ensure!(!link.closed, LinkError::Closed);
    Ok(())
}

/// A process whose segment or link has died must exit, for whatever supervises it to notice.
async fn ended(server: &ServerHandle) {
    while server.link_counters().is_ok_and(|link| !link.closed) {
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

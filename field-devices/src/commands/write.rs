//! `field-device write`.

use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::Context;
use host_io::program;

use super::link::Device;
use super::models::{Command, Model};
use super::spelling;
use super::target::Target;

/// Sets a device's outputs or settings, and shows what it then reports.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    device: Device,
    #[command(flatten)]
    change: Change,
}

/// What is left out stays as it is.
#[derive(clap::Args)]
#[group(required = true)]
pub struct Change {
    /// All outputs: a number (decimal, 0x or 0b) whose bit n is output n
    #[arg(long, value_name = "BITS", value_parser = spelling::bits)]
    pub outputs: Option<u32>,
    /// exrm0808: the time without a write that clears the outputs, such as 500ms; or off
    #[arg(long, value_name = "TIME", value_parser = spelling::link_loss)]
    pub link_loss: Option<Duration>,
    /// exrm0808: stays, and keeps the link-loss timer fed until it is stopped
    #[arg(long, requires = "outputs", conflicts_with = "json")]
    pub hold: bool,
    /// t6216: its IP address from the next power cycle on
    #[arg(long, value_name = "IP")]
    pub address: Option<Ipv4Addr>,
    /// t6216: its subnet mask from the next power cycle on
    #[arg(long, value_name = "IP")]
    pub mask: Option<Ipv4Addr>,
    /// t6216: its default gateway from the next power cycle on
    #[arg(long, value_name = "IP")]
    pub gateway: Option<Ipv4Addr>,
}

impl Change {
    pub fn touches_network(&self) -> bool {
        self.address.or(self.mask).or(self.gateway).is_some()
    }
}

impl Command for Args {
    fn target(&self) -> &Target {
        &self.device.target
    }

    async fn run<M: Model>(&self, model: M) -> anyhow::Result<()> {
        let (station, endpoint) = (self.device.station.of::<M>()?, self.device.endpoint());
        spelling::fitting(self.change.outputs.unwrap_or(0), M::OUTPUTS, "outputs")?;
        M::check(&self.change)?;
        let link = self.device.connect(&model).await?;
        let feeder = model.write(&link, station, &self.change).await.with_context(|| {
            format!("the write to station {station} on {endpoint} is not confirmed")
        })?;
        if let Some(feeder) = feeder {
            let stop = program::stop_signal()?;
            program::ready(format_args!("holding the outputs of station {station}"));
            return tokio::select! {
                () = stop => Ok(()),
                error = feeder => Err(error.context("the outputs are no longer held")),
            };
        }
        let report = (model.read_all(&link, station).await)
            .context("the write was carried out, but reading it back failed")?;
        program::print(report.render(self.device.json))
    }
}

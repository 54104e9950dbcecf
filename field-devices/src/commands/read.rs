//! `field-device read`.

use anyhow::Context;
use field_devices::client::Options;
use host_io::program;

use super::link::Patience;
use super::models::{Command, Model};
use super::target::{Station, Target};

/// Reads a device's inputs, outputs and settings.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    station: Station,
    #[command(flatten)]
    patience: Patience,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

impl Command for Args {
    fn target(&self) -> &Target {
        &self.target
    }

    async fn run<M: Model>(&self, model: M) -> anyhow::Result<()> {
        let (station, endpoint) = (self.station.of::<M>()?, &self.target.route.endpoint);
        let link = model.connect(endpoint, self.patience.or(&model, Options::default())).await?;
        let report = model.read_all(&link, station).await.with_context(|| {
            format!("cannot read station {station} by {} on {endpoint}", model.protocol())
        })?;
        program::print(report.render(self.json))
    }
}

//! `field-device read`.

use anyhow::Context;
use host_io::program;

use super::link::Device;
use super::models::{Command, Model};
use super::target::Target;

/// Reads a device's inputs, outputs and settings.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    device: Device,
}

impl Command for Args {
    fn target(&self) -> &Target {
        &self.device.target
    }

    async fn run<M: Model>(&self, model: M) -> anyhow::Result<()> {
        let (station, endpoint) = (self.device.station.of::<M>()?, self.device.endpoint());
        let link = self.device.connect(&model).await?;
        let report = model.read_all(&link, station).await.with_context(|| {
            format!("cannot read station {station} by {} on {endpoint}", model.protocol())
        })?;
        program::print(report.render(self.device.json))
    }
}

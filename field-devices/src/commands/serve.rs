//! `field-device serve`.

use std::path::PathBuf;

use field_devices::Points;
use field_devices::serve::Server;
use host_io::program::{self, UsageError};
use host_io::{Port, control};

use super::ctl::Request;
use super::models::{Command, Model};
use super::report::Report;
use super::spelling;
use super::target::{Station, Target};

/// Simulates a device on an endpoint.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    station: Station,
    /// What is applied to the inputs: a number (decimal, 0x or 0b) whose bit n is input n
    #[arg(long, value_name = "BITS", default_value = "0", value_parser = spelling::bits)]
    inputs: u32,
    /// Makes a socket for `field-device ctl`
    #[arg(long, value_name = "SOCK")]
    control: Option<PathBuf>,
}

impl Command for Args {
    fn target(&self) -> &Target {
        &self.target
    }

    async fn run<M: Model>(&self, model: M) -> anyhow::Result<()> {
        let station = self.station.of::<M>()?;
        let inputs = spelling::fitting(self.inputs, M::INPUTS, "inputs")?;
        let server = Server::new(model.simulate(station, inputs)?);

        let stop = program::stop_signal()?;
        let control = match &self.control {
            Some(path) => Some(control::Listener::bind(path).await?),
            None => None,
        };
        let port = Port::open(M::NAME, &self.target.endpoint, model.line()).await?;
        let endpoint = match port.local_addr() {
            Some(address) => format!("listen:{address}"),
            None => self.target.endpoint.to_string(),
        };
        program::ready(format!(
            "{} station {station}, {} on {endpoint}",
            M::NAME,
            model.protocol()
        ));

        let controlled = server.clone();
        let handler = move |request| std::future::ready(answer::<M>(&controlled, station, request));
        let control = async { Some(control?.serve(handler).await) };
        tokio::select! {
            () = stop => Ok(()),
            end = M::serve(server, port) => Ok(end?),
            Some(never) = control => match never {},
        }
    }
}

fn answer<M: Model>(
    server: &Server<M::Simulation>,
    station: u8,
    request: Request,
) -> Result<Report, UsageError> {
    server.with(|device, now| {
        match request {
            Request::Status {} => {}
            Request::SetInputs { inputs } => {
                device.set_inputs(now, spelling::fitting(inputs, M::INPUTS, "inputs")?);
            }
            Request::PowerCycle {} => device.power_cycle(now),
        }
        Ok(M::report(station, device.inputs(), device.outputs(now), M::status(device)))
    })
}

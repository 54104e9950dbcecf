//! `field-device watch`.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Context;
use host_io::{Endpoint, program};
use serde_json::json;
use tokio::time::sleep;

use super::link::Device;
use super::models::{Command, Model};
use super::report::Report;
use super::spelling;
use super::target::Target;

/// The least pause after a failure.
const BACK_OFF: Duration = Duration::from_millis(250);

/// Shows a device's points until it is stopped: live on a terminal, or as a line for each change.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    device: Device,
    /// The pause between readings
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = spelling::time)]
    interval: Duration,
}

/// The points, or why they are not known.
type Reading = Result<Report, String>;

impl Command for Args {
    fn target(&self) -> &Target {
        &self.device.target
    }

    async fn run<M: Model>(&self, model: M) -> anyhow::Result<()> {
        let station = self.device.station.of::<M>()?;
        let stop = program::stop_signal()?;
        tokio::select! {
            () = stop => Ok(()),
            end = self.watch(&model, station) => match end {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
                end => end.context("cannot write to standard output"),
            },
        }
    }
}

impl Args {
    async fn watch<M: Model>(&self, model: &M, station: u8) -> io::Result<()> {
        let live = io::stdout().is_terminal() && std::env::var("TERM").is_ok_and(|t| t != "dumb");
        let title = format!("{} station {station} on {}", M::NAME, self.device.endpoint());
        if !self.device.json {
            program::ready(format_args!("watching {title}"));
        }
        let (start, mut link, mut shown) = (Instant::now(), None, None);
        loop {
            let reading = self.read(model, &mut link, station).await.map_err(|e| format!("{e:#}"));
            if shown.as_ref() != Some(&reading) {
                let text = match (self.device.json, live) {
                    (true, _) => json_line(&reading),
                    (_, true) => screen(&title, &reading, start.elapsed()),
                    _ => line(&reading, start.elapsed()),
                };
                writeln!(io::stdout(), "{text}")?;
            }
            sleep(if reading.is_ok() { self.interval } else { self.interval.max(BACK_OFF) }).await;
            shown = Some(reading);
        }
    }

    async fn read<M: Model>(
        &self,
        model: &M,
        slot: &mut Option<M::Link>,
        station: u8,
    ) -> anyhow::Result<Report> {
        let endpoint = self.device.endpoint();
        let link = match slot.take() {
            Some(link) => link,
            None => self.device.connect(model).await?,
        };
        let reading = model.read(&link, station).await;
        // A peer that lost power never closes its connection. Other endpoints reopen themselves,
        // but a CAN adapter that has come back is closed until it is opened anew.
        if reading.is_ok() || !(M::KIND.is_canopen() || matches!(endpoint, Endpoint::Connect(_))) {
            *slot = Some(link);
        }
        Ok(reading?)
    }
}

fn line(reading: &Reading, time: Duration) -> String {
    let state = reading.as_ref().map_or_else(|why| format!("outage: {why}"), Report::summary);
    format!("{:9.3} {state}", time.as_secs_f64())
}

fn json_line(reading: &Reading) -> String {
    let mut line = reading.as_ref().map_or_else(|why| json!({"error": why}), |state| json!(state));
    line["online"] = reading.is_ok().into();
    line["time"] = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64().into();
    line.to_string()
}

/// Redraws from the top, so a wrapped line or a log line cannot displace it. No mode is changed.
fn screen(title: &str, reading: &Reading, time: Duration) -> String {
    let state = match reading {
        Ok(report) => report.lamps().join("\n"),
        Err(why) => format!("OUTAGE: {why}\nThe points are unknown. Trying again."),
    };
    let time = time.as_secs_f64();
    format!(
        "\x1b[H\x1b[J{title}\n\n{state}\n\nLast change {time:.1} s after the start. Ctrl-C stops."
    )
}

//! `field-device ctl`, and the requests that `serve` answers.

use std::path::PathBuf;

use host_io::{control, program};
use serde::{Deserialize, Serialize};

use super::report::Report;
use super::spelling;

/// Inspects a device that `serve` simulates, sets its inputs or registers, or cycles its power.
#[derive(clap::Args)]
pub struct Args {
    /// The socket given to `serve --control`
    #[arg(long, value_name = "SOCK", env = "FIELD_DEVICE_CONTROL")]
    control: PathBuf,
    /// Prints the device's state as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Which node of a CAN bus is meant [default: the first]
    #[arg(long, global = true, value_name = "N", value_parser = spelling::byte)]
    station: Option<u8>,
    #[command(subcommand)]
    request: Request,
}

/// What travels on the socket.
#[derive(Deserialize, Serialize)]
pub struct Addressed {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub station: Option<u8>,
    #[serde(flatten)]
    pub request: Request,
}

/// Each is answered with the device's state afterwards.
#[derive(clap::Subcommand, Deserialize, Serialize)]
#[serde(tag = "verb", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Request {
    /// Shows the inputs and outputs
    Status {},
    /// Applies BITS to the inputs
    SetInputs {
        /// A number (decimal, 0x or 0b) whose bit n is input n
        #[arg(value_name = "BITS", value_parser = spelling::bits)]
        inputs: u32,
    },
    /// Switches the device off and on
    PowerCycle {},
    /// nk1-bcan: shows the PLC's registers
    Get {
        /// The first, in octal, such as R3620
        register: String,
        /// How many, up to 256: decimal or 0x
        #[arg(default_value = "1", value_parser = spelling::word)]
        count: u16,
    },
    /// nk1-bcan: writes consecutive registers of the PLC, in one scan
    Set {
        /// The first, in octal, such as R3120
        register: String,
        /// Numbers of 16 bits: decimal, 0x or 0b
        #[arg(required = true, value_parser = spelling::word)]
        values: Vec<u16>,
    },
    /// nk1-bcan master: begins to read the objects that Rn0 and Rn1 name, into Rn504 and on
    Rx {
        /// The slave's node id
        #[arg(value_parser = spelling::node_id)]
        node: u8,
        /// How many bytes, up to 128
        #[arg(value_parser = spelling::word)]
        bytes: u16,
    },
    /// nk1-bcan master: begins to write Rn2 and on to the objects that Rn0 and Rn1 name
    Wx {
        /// The slave's node id
        #[arg(value_parser = spelling::node_id)]
        node: u8,
        /// How many bytes, up to 128
        #[arg(value_parser = spelling::word)]
        bytes: u16,
    },
    /// nk1-bcan master: sends the raw CAN frame at Rn2500
    WxRaw {},
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let request = Addressed { station: args.station, request: args.request };
    let report: Report = control::call(&args.control, &request).await?;
    program::print(report.render(args.json))
}

//! `slave-sim exec`.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::{Command, ExitCode};

use anyhow::Context;
use host_io::program::{self, Exit};
use host_io::sandbox::Sandbox;

use super::serve::{Options, Serving};

const MASTER_SIDE: &str = "ecat0";
const SEGMENT_SIDE: &str = "ecat1";
/// A socket's path holds 107 bytes.
const LONGEST_FOLDER: usize = 70;

/// Runs a command beside a segment, on a private network and without root
///
/// The command finds its interface in $ECAT_INTERFACE and the control socket in
/// $SLAVE_SIM_CONTROL. It gets our signals, and we exit as it did.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    options: Options,
    /// The command and its arguments
    #[arg(value_name = "CMD", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub fn main(args: Args) -> ExitCode {
    let sandbox = Sandbox::enter([MASTER_SIDE, SEGMENT_SIDE]);
    program::main(async { run(&sandbox?, args).await })
}

async fn run(sandbox: &Sandbox, Args { mut options, command: words }: Args) -> anyhow::Result<()> {
    let temporary = Some(std::env::temp_dir())
        .filter(|folder| folder.as_os_str().len() <= LONGEST_FOLDER)
        .unwrap_or_else(|| "/tmp".into());
    let folder = tempfile::TempDir::with_prefix_in("slave-sim-", temporary)
        .context("cannot make a folder for the control socket; set TMPDIR to a writable one")?;
    let control = options.control.get_or_insert_with(|| folder.path().join("control"));

    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).env("ECAT_INTERFACE", MASTER_SIDE);
    command.env("SLAVE_SIM_CONTROL", std::path::absolute(control)?);

    let serving = Serving::start(SEGMENT_SIDE, options).await?;
    let child = sandbox.spawn(command).map_err(|error| {
        // As a shell does.
        let code = if error.kind() == ErrorKind::NotFound { 127 } else { 126 };
        Exit::saying(code, format!("cannot run {:?}: {error}", words[0]))
    })?;
    let (ended, has_ended) = tokio::sync::oneshot::channel::<()>();
    let code = tokio::task::spawn_blocking(move || {
        let _ended = ended;
        child.wait()
    });
    let served = serving.until(async { drop(has_ended.await) }).await;
    match (code.await?, served) {
        (0, served) => served,
        (code, Ok(())) => Err(Exit::quietly(code).into()),
        (code, Err(error)) => Err(Exit::saying(code, format!("{error:#}")).into()),
    }
}

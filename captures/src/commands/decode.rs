//! `ecat-capture decode`.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;

use captures::decode::{Device, Direction, Entry, Terminal, What, decode};
use captures::read::{Reader, Summary};
use host_io::program::{Exit, UsageError};
use serde_json::json;

/// Tells a capture's story: devices, state changes, mailbox transfers and serial bytes
#[derive(clap::Args)]
pub struct Args {
    /// A pcap or pcapng file, which may be gzipped, or - for standard input
    file: PathBuf,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    /// Write only the raw bytes of one stream, named DEVICE.CHANNEL.tx or .rx, such as 1.2.rx
    #[arg(long, value_name = "NAME", conflicts_with = "json")]
    stream: Option<String>,
    /// A serial terminal whose set-up is not in the capture, with the logical addresses of its
    /// outputs and inputs, such as el6002:0x30:0. Repeat it for each
    #[arg(long, value_name = "MODEL:OUTPUTS:INPUTS")]
    terminal: Vec<Terminal>,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let unreadable = |error| UsageError(format!("cannot read {}: {error}", args.file.display()));
    let reader = Reader::open(&args.file).map_err(unreadable)?;
    let out = BufWriter::new(io::stdout().lock());
    let mut printer = Printer { args, out, entries: 0, streams: BTreeMap::new(), gaps: 0 };
    let mut written = printer.begin();
    let report = decode(reader, &args.terminal, |entry| {
        if written.is_ok() {
            written = printer.entry(&entry);
        }
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    match written.and_then(|()| printer.end(&report.devices, report.summary)) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(()),
        written => written
            .map_err(|error| UsageError(format!("cannot write to standard output: {error}")))?,
    }
    if let Some(error) = report.error {
        return Err(unreadable(error).into());
    }
    args.stream.as_ref().map_or(Ok(()), |name| printer.vouch_for(name, report.summary))
}

struct Printer<'a, W> {
    args: &'a Args,
    out: W,
    entries: u64,
    /// The bytes in each stream.
    streams: BTreeMap<String, u64>,
    /// The gaps in the chosen stream.
    gaps: u64,
}

impl<W: Write> Printer<'_, W> {
    fn begin(&mut self) -> io::Result<()> {
        match self.args {
            Args { stream: Some(_), .. } => Ok(()),
            Args { json: true, .. } => write!(self.out, r#"{{"version":1,"events":["#),
            _ => writeln!(self.out, "{:>7} {:>11}", "Frame", "Time"),
        }
    }

    fn entry(&mut self, entry: &Entry) -> io::Result<()> {
        let name =
            |channel: &usize, way: &Direction| format!("{}.{channel}.{way}", entry.device.key());
        let is_chosen =
            |name: &str| self.args.stream.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(name));
        match &entry.what {
            What::Serial { channel, direction, data, .. } => {
                let name = name(channel, direction);
                if is_chosen(&name) {
                    self.out.write_all(&data.0)?;
                }
                *self.streams.entry(name).or_default() += data.0.len() as u64;
            }
            What::SerialGap { channel, direction, .. } if is_chosen(&name(channel, direction)) => {
                self.gaps += 1;
            }
            _ => {}
        }
        self.entries += 1;
        match self.args {
            Args { stream: Some(_), .. } => Ok(()),
            Args { json: true, .. } => {
                writeln!(self.out, "{}", if self.entries == 1 { "" } else { "," })?;
                let text = fields_with_text(entry)?;
                self.out.write_all(text.as_bytes())
            }
            _ => writeln!(self.out, "{entry}"),
        }
    }

    fn end(&mut self, devices: &[Device], summary: Summary) -> io::Result<()> {
        if self.args.json {
            let devices: Vec<_> = devices.iter().map(device_json).collect();
            let (devices, streams, file) = (json!(devices), json!(self.streams), json!(summary));
            writeln!(
                self.out,
                "\n],\"devices\":{devices},\"streams\":{streams},\"file\":{file}}}"
            )?;
        } else if self.args.stream.is_none() {
            self.tables(devices, summary)?;
        }
        self.out.flush()
    }

    fn tables(&mut self, devices: &[Device], summary: Summary) -> io::Result<()> {
        let out = &mut self.out;
        if !devices.is_empty() {
            writeln!(out, "\nDevice    Address  Vendor      Product     Revision    Name")?;
        }
        for device in devices {
            let hex = |value: Option<u32>| value.map_or("-".into(), |it| format!("0x{it:08X}"));
            writeln!(
                out,
                "{:8}  {:7}  {:10}  {:10}  {:10}  {}",
                device.key(),
                device.address.map_or("-".into(), |it| format!("0x{it:04X}")),
                hex(device.identity.map(|it| it.vendor)),
                hex(device.identity.map(|it| it.product)),
                hex(device.revision()),
                device.name.as_deref().or(device.family.map(|it| it.name())).unwrap_or("-"),
            )?;
        }
        if !self.streams.is_empty() {
            writeln!(out, "\nStream          Bytes")?;
        }
        for (name, bytes) in &self.streams {
            writeln!(out, "{name:14}  {bytes}")?;
        }
        let Summary { frames, other, answered, unanswered, reply_only, malformed, .. } = summary;
        writeln!(
            out,
            "\n{frames} frames: {answered} requests answered, {unanswered} unanswered, \
             {reply_only} replies without a request, {malformed} malformed, {other} of other traffic."
        )?;
        summary.remarks().iter().try_for_each(|remark| writeln!(out, "{remark}"))
    }

    /// Raw bytes cannot say what they lack, so standard error and the exit code do.
    fn vouch_for(&self, name: &str, summary: Summary) -> anyhow::Result<()> {
        for remark in summary.remarks() {
            // Unlike `eprintln!`, this does not panic when the reader has left.
            let _ = writeln!(io::stderr(), "{remark}");
        }
        if self.gaps > 0 {
            let gaps = self.gaps;
            let message =
                format!("chunks left out of {name}: {gaps}; decode without --stream shows them");
            return Err(Exit::saying(1, message).into());
        }
        if self.streams.keys().any(|it| it.eq_ignore_ascii_case(name)) {
            return Ok(());
        }
        let names: Vec<_> = self.streams.keys().map(String::as_str).collect();
        let hint = if names.is_empty() {
            "it shows no serial bytes; if it starts in mid-run, give --terminal".into()
        } else {
            format!("its streams are {}", names.join(", "))
        };
        Err(UsageError(format!("the capture has no stream {name:?}: {hint}")).into())
    }
}

fn fields_with_text(entry: &Entry) -> serde_json::Result<String> {
    #[derive(serde::Serialize)]
    struct Line<'a> {
        #[serde(flatten)]
        entry: &'a Entry<'a>,
        text: String,
    }
    serde_json::to_string(&Line { entry, text: entry.what.to_string() })
}

fn device_json(device: &Device) -> serde_json::Value {
    json!({
        "device": device.key(),
        "position": device.position,
        "address": device.address,
        "vendor": device.identity.map(|it| it.vendor),
        "product": device.identity.map(|it| it.product),
        "revision": device.revision(),
        "name": device.name,
        "terminal": device.family.map(|it| it.name()),
    })
}

//! The NK1 PLC behind the control socket: its registers, and the board as a master.

use std::path::Path;

use field_devices::device::nk1::{Master, Memory, Network, Register};
use field_devices::protocol::can::Bus;
use host_io::program::UsageError;
use serial_engine::Nanos;

use super::node::Node;
use crate::commands::ctl::Request;
use crate::commands::models::Kind;
use crate::commands::report::{Report, Settings};

const MAX_REGISTERS: usize = 256;

/// Answers `get` and `set` with the registers that they name, and anything else with `None`.
pub fn access(memory: &mut Memory, request: &Request) -> Result<Option<Settings>, UsageError> {
    let (first, count) = match request {
        Request::Get { register, count } => (register, usize::from(*count)),
        Request::Set { register, values } => (register, values.len()),
        _ => return Ok(None),
    };
    let first = first.parse::<Register>().map_err(|error| UsageError(error.to_string()))?;
    let words = memory.words_mut(first, count).filter(|_| (1..=MAX_REGISTERS).contains(&count));
    let words = words.ok_or_else(|| {
        UsageError(format!("name 1 to {MAX_REGISTERS} registers, none past {}", Register::LAST))
    })?;
    if let Request::Set { values, .. } = request {
        words.copy_from_slice(values);
    }
    let names = (0..).map_while(|n| first.offset(n)).map(|register| register.to_string());
    Ok(Some(names.zip(words.iter().map(|&word| word.into())).collect()))
}

pub fn attach_master(bus: &Bus, path: &Path) -> anyhow::Result<Node> {
    let network = Network::read(path)?;
    let id = network.node_id();
    let node = bus.attach(Master::new(0, network));
    let answer = move |now, request| {
        let registers = node.with(now, |master| obey(master, now, &request))?;
        Ok(Report {
            model: Kind::Nk1Bcan.name().into(),
            station: id,
            inputs: 0,
            outputs: 0,
            input_count: 0,
            output_count: 0,
            settings: registers.unwrap_or_else(|| node.peek(status)),
        })
    };
    Ok(Node { id, answer: Box::new(answer) })
}

fn obey(
    master: &mut Master,
    now: Nanos,
    request: &Request,
) -> Result<Option<Settings>, UsageError> {
    let begun = match *request {
        Request::Get { .. } | Request::Set { .. } | Request::Status {} => {
            return master.change(now, |memory| access(memory, request));
        }
        Request::SetInputs { .. } => {
            return Err(UsageError("a master has no inputs: `set` its registers".into()));
        }
        Request::PowerCycle {} => {
            master.power_cycle(now);
            Ok(())
        }
        Request::Rx { node, bytes } => master.rx(now, node, bytes),
        Request::Wx { node, bytes } => master.wx(now, node, bytes),
        Request::WxRaw {} => master.wx_raw(now),
    };
    begun.map(|()| None).map_err(|refusal| UsageError(refusal.to_string()))
}

fn status(master: &Master) -> Settings {
    Settings::from_iter([
        ("busy".into(), master.is_busy().into()),
        ("failed".into(), master.has_failed().into()),
        ("error".into(), master.error_code().into()),
        ("faulty_nodes".into(), master.faulty_nodes().into()),
    ])
}

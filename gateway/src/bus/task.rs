//! The bus thread: the start-up, then the cycle with one task per terminal beside it.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use ecat_wire::al::State;
use ecat_wire::fmmu::{self, Fmmu};

use super::channel::Channel;
use super::cycle::Cycle;
use super::error::{Error, Fault};
use super::live::{ChannelState, DeviceState};
use super::mailbox::Mailbox;
use super::plan::{self, Plan};
use super::pump::Pump;
use super::report::Event;
use super::request::ChannelRequest;
use super::scan::{Device, Scanned, Storage};
use super::station::{Station, TRANSITION};
use super::terminal::{Health, Terminal};
use super::timing::idle_cycle;
use super::transport::{Transport, poll_once};

/// How long the terminals have to reach Op and initialise their channels, once the cycle runs.
const START_LIMIT: Duration = TRANSITION.saturating_mul(2);
/// How long they have to leave Op at a stop.
const STOP_LIMIT: Duration = Duration::from_secs(2);

/// A state that all terminals in use were seen to reach during the start.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transition {
    /// The state.
    pub state: State,
    /// The time since the start began.
    pub after: Duration,
}

/// What the bus thread hands over when every channel is ready.
pub(super) struct Started {
    pub devices: Vec<Device>,
    pub channels: Vec<Channel>,
    pub transitions: Vec<Transition>,
    pub wire_time: Duration,
}

pub(super) fn scan(transport: &Transport) -> Result<Vec<Device>, Error> {
    let storage = Storage::new();
    Ok(transport.block_on(Scanned::new(transport, &storage, |_| false))?.devices)
}

/// Runs the bus until it is told to stop or its link is gone.
pub(super) fn run(
    transport: &Transport,
    requests: &[ChannelRequest],
    fixed_cycle: Option<Duration>,
    events: &SyncSender<Event>,
    ready: impl FnOnce(Started),
) -> Result<(), Error> {
    let began = Instant::now();
    let longest = idle_cycle(fixed_cycle)?;
    let (mut started, terminals, mailboxes) =
        transport.block_on(reach_safe_op(transport, requests, fixed_cycle, began))?;

    let mut cycle = Cycle::new(transport, &terminals, longest);
    started.wire_time = cycle.wire_time();
    let mut tasks: Vec<_> = (terminals.iter().zip(mailboxes))
        .map(|(terminal, mailbox)| Box::pin(terminal.tend(mailbox, events)))
        .collect();
    // Returns whether any task is still at work.
    let mut turn = || {
        cycle.tick(Instant::now());
        transport.wait();
        transport.receive(|frame| cycle.handle(&frame))?;
        tasks.retain_mut(|task| poll_once(task.as_mut()).is_pending());
        Ok::<_, Error>(!tasks.is_empty())
    };

    let outcome = (|| {
        let deadline = Instant::now() + START_LIMIT;
        loop {
            turn()?;
            transport.check_alone()?;
            if transport.shared.is_stopping() {
                return Err(Error::Stopped);
            }
            if all_ready(&terminals, Instant::now() > deadline)? {
                break;
            }
        }
        for terminal in &terminals {
            started.devices[usize::from(terminal.position)].state = State::Op;
        }
        started.transitions.push(Transition { state: State::Op, after: began.elapsed() });
        let devices = started.devices.iter().cloned().map(DeviceState::new).collect();
        transport.shared.live.devices.store(Arc::new(devices));
        for terminal in &terminals {
            for pump in terminal.pumps.borrow().iter() {
                let state = ChannelState { position: Some(terminal.position), waiting: None };
                pump.shared.state.store(Arc::new(state));
            }
        }
        ready(started);
        while !transport.shared.is_stopping() {
            turn()?;
        }
        Ok(())
    })();

    transport.shared.stop();
    let deadline = Instant::now() + STOP_LIMIT;
    while Instant::now() < deadline && turn().unwrap_or(false) {}
    outcome
}

async fn reach_safe_op<'a>(
    transport: &'a Transport,
    requests: &[ChannelRequest],
    fixed_cycle: Option<Duration>,
    began: Instant,
) -> Result<(Started, Vec<Terminal>, Vec<Mailbox<'a>>), Error> {
    let reached = |state| Transition { state, after: began.elapsed() };
    let storage = Storage::new();
    let wanted =
        |device: &Device| requests.iter().any(|request| plan::is_at(device, request.terminal));
    let scanned = Scanned::new(transport, &storage, wanted).await?;
    let mut transitions = vec![
        Transition { state: State::Init, after: scanned.all_in_init - began },
        reached(State::PreOp),
    ];
    let Plan { pumps, channels } = Plan::new(&scanned.devices, requests, fixed_cycle)?;

    let mut mailboxes = Vec::new();
    for (&position, pumps) in &pumps {
        let mut mailbox = Mailbox::open(Station::new(transport, position)).await?;
        for download in pumps.iter().flat_map(|pump| &pump.setup.downloads) {
            mailbox.download(download).await?;
        }
        mailboxes.push(mailbox);
    }
    let devices = scanned.map(&mut mailboxes).await?;

    let mut terminals = Vec::new();
    for (position, pumps) in pumps {
        let station = Station::new(transport, position);
        terminals.push(mapped_terminal(station, pumps).await?);
        station.enter(State::SafeOp).await?;
    }
    transitions.push(reached(State::SafeOp));
    let started = Started { devices, channels, transitions, wire_time: Duration::ZERO };
    Ok((started, terminals, mailboxes))
}

/// Reads back where the mapping put a terminal, and checks that the image is its family's.
async fn mapped_terminal(station: Station<'_>, pumps: Vec<Pump>) -> Result<Terminal, Error> {
    let registers: [u8; 3 * fmmu::SIZE] = station.read(fmmu::address(0)).await?;
    let fmmus = || registers.as_chunks().0.iter().map(Fmmu::parse).filter(|fmmu| fmmu.active);
    let (inputs, outputs) = (fmmus().find(|fmmu| fmmu.read), fmmus().find(|fmmu| fmmu.write));
    let family = pumps[0].shared.driver.family();
    match (inputs, outputs) {
        (Some(inputs), Some(outputs))
            if usize::from(inputs.length) == family.inputs_len()
                && usize::from(outputs.length) == family.outputs_len() =>
        {
            Ok(Terminal {
                position: station.position,
                inputs,
                outputs,
                pumps: RefCell::new(pumps),
                suspect: Cell::new(false),
                health: Cell::new(Health::Starting),
            })
        }
        _ => Err(station.error(Fault::ProcessImage {
            inputs: inputs.map_or(0, |fmmu| fmmu.length),
            outputs: outputs.map_or(0, |fmmu| fmmu.length),
        })),
    }
}

/// Whether every terminal is in Op with its channels initialised. Once `overdue`, no is an error.
fn all_ready(terminals: &[Terminal], overdue: bool) -> Result<bool, Error> {
    let mut ready = true;
    for terminal in terminals {
        let pumps = terminal.pumps.borrow();
        let waiting = match terminal.health.get() {
            Health::Faulty(fault) => {
                return Err(Error::Device { position: terminal.position, fault });
            }
            Health::Starting | Health::Recovering => pumps.first(),
            Health::Op => pumps.iter().find(|pump| !pump.is_ready()),
        };
        if let Some(pump) = waiting.filter(|_| overdue) {
            return Err(Error::InitTimeout { port: pump.shared.name.clone(), waited: START_LIMIT });
        }
        ready &= waiting.is_none();
    }
    Ok(ready)
}

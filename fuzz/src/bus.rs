//! Live segments, in virtual time.

use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use ecat_wire::al::State;
use ecat_wire::frame::{Command, Frame, station_address};
use ecat_wire::register;
use field_devices::device::{exrm0808, rp2};
use field_devices::protocol::can::Bus;
use slave_sim::control::{Reply, Verb};
use slave_sim::devices::{Coupler, El60xx, Generic, Junction, Rs02};
use slave_sim::line::{CanAdapter, Multidrop, Station, Wiring};
use slave_sim::script::{ScriptedMaster, Way};
use slave_sim::{Device, Segment, esi};

use crate::seeds;

/// The ESI file of the generic devices.
pub const ESI: &str = "slave-sim/src/esi/import/example.xml";

/// How many kinds of segment there are. The first device of each has a CoE mailbox.
pub const KINDS: u8 = 5;

/// The devices of a kind of segment.
pub fn devices(kind: u8) -> Vec<Device> {
    static GENERIC: LazyLock<[Generic; 2]> = LazyLock::new(|| {
        let file = esi::File::open(seeds::path(ESI)).unwrap();
        ["Rack", "DO-2"].map(|model| file.model(model).build().unwrap())
    });
    match kind % KINDS {
        0 => vec![Rs02::new().into()],
        1 => vec![El60xx::el6002().wire([Wiring::Cross, Wiring::Cross]).into()],
        2 => vec![El60xx::el6021().harsh(true).into(), Coupler::new().into()],
        3 => vec![GENERIC[0].clone().into(), Junction::new().into(), GENERIC[1].clone().into()],
        _ => {
            let module = exrm0808::Model::new(exrm0808::Switches::from_byte(1, 0xC1).unwrap());
            let line = Multidrop::new([Station::new("exrm0808", 1, module)]).unwrap();
            let bus = Bus::new();
            let can = CanAdapter::new(&bus).station("rp2", 1, bus.attach(rp2::Model::default()));
            vec![Rs02::new().wire(can.wiring(), line.wiring()).harsh(true).into()]
        }
    }
}

fn powered(kind: u8) -> ScriptedMaster {
    let mut segment = Segment::new();
    devices(kind).into_iter().for_each(|device| _ = segment.push(device).unwrap());
    ScriptedMaster::new(segment)
}

/// A new segment in `state`. Its master has not scanned, so use it through [`access`].
pub fn started(kind: u8, state: State) -> ScriptedMaster {
    let mut master = powered(kind);
    start(&mut master, kind, state);
    master
}

/// Takes a segment through Init to `state`, as far as its devices have that state.
///
/// Reading the EEPROMs would take most of a run, so this repeats the rest of a recorded start.
pub fn start(master: &mut ScriptedMaster, kind: u8, state: State) {
    const STATES: [State; 3] = [State::PreOp, State::Op, State::Boot];
    type Recording = OnceLock<Vec<Vec<u8>>>;
    static STARTS: [[Recording; 3]; KINDS as usize] =
        [const { [const { OnceLock::new() }; 3] }; KINDS as usize];

    let slot = STATES.iter().position(|&known| known == state).unwrap();
    for frame in STARTS[usize::from(kind % KINDS)][slot].get_or_init(|| record_start(kind, state)) {
        _ = master.exchange(&mut frame.clone());
    }
}

fn record_start(kind: u8, state: State) -> Vec<Vec<u8>> {
    let (mut master, frames) = (powered(kind), Arc::new(Mutex::new(Vec::new())));
    let tapped = frames.clone();
    master.tap(move |_, way, frame| {
        let offset = Frame::new_checked(frame).unwrap().datagrams().next().unwrap().ado();
        if way == Way::Out && offset != register::SII_CONTROL {
            tapped.lock().unwrap().push(frame.to_vec());
        }
    });
    let outcome = master.start(state);
    assert!(outcome.is_ok() || state == State::Boot, "{outcome:?}");
    frames.lock().unwrap().clone()
}

/// Reads or writes the memory of the device at `position`. Returns whether it took part.
pub fn access(
    master: &mut ScriptedMaster,
    command: Command,
    position: u8,
    offset: u16,
    data: &mut [u8],
) -> bool {
    let address = station_address(0x1001 + u16::from(position), offset);
    master.command(command, address, data) == Ok(1)
}

/// Lets `time` pass: from deadline to deadline at first, as a server does, and then in one jump.
pub fn wait(master: &mut ScriptedMaster, time: u64) {
    let end = master.now().saturating_add(time);
    for _ in 0..8 {
        let Some(due) = master.segment().next_deadline().filter(|&due| due < end) else { break };
        master.wait(due.saturating_sub(master.now()));
    }
    master.wait(end - master.now());
}

/// Checks that a segment comes to rest, where a server would spin, and that its status is JSON.
pub fn check(master: &mut ScriptedMaster) {
    let now = master.now();
    let rests = (0..1000).any(|_| {
        master.wait(0);
        master.segment().next_deadline().is_none_or(|due| due > now)
    });
    assert!(rests || now == u64::MAX, "the deadline stays at {now}");
    let status = master.segment_mut().apply(Verb::Status {}).unwrap();
    let json = serde_json::to_string(&status).unwrap();
    assert!(matches!(serde_json::from_str(&json), Ok(Reply::Status(_))), "{json}");
}

/// Takes a segment of any devices as far towards Op as it goes, and uses the first one's signals.
pub fn exercise(segment: Segment) {
    let mut master = ScriptedMaster::new(segment);
    if master.start(State::Op).is_ok() {
        _ = master.cycle();
    }
    for signal in master.segment_mut().signals(0).unwrap_or_default().iter().take(8) {
        _ = master.segment_mut().set_input(0, &signal.name, "1".to_owned());
        _ = master.segment_mut().output(0, &signal.name);
    }
    _ = master.command(Command::Lrw, 0, &mut [0x55; 64]);
    wait(&mut master, 200_000_000);
    check(&mut master);
}

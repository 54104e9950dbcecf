//! The simulated devices as a master sees them: through frames, in virtual time.

mod control;
mod dictionary;
mod emergencies;
mod esi;
mod figures;
mod handshake;
mod mailbox;
mod real_chips;
mod segment;
mod states;
mod terminal;

use ecat_wire::al::{Control, State};
use slave_sim::Segment;
use slave_sim::devices::Rs02;
use slave_sim::script::{Error, ScriptedMaster};

const MILLISECOND: u64 = 1_000_000;

/// A master that has taken `terminal` to `state`.
fn started_with(terminal: Rs02, state: State) -> ScriptedMaster {
    let mut segment = Segment::new();
    segment.push(terminal).unwrap();
    let mut master = ScriptedMaster::new(segment);
    master.start(state).unwrap();
    master
}

fn started(state: State) -> ScriptedMaster {
    started_with(Rs02::new(), state)
}

/// The first device's AL status and code.
fn al_status(master: &mut ScriptedMaster) -> (u16, u16) {
    let (status, code) = master.al_status(0).unwrap();
    (status.0, code.0)
}

/// Writes the first device's AL control, and returns its status and code afterwards.
fn request(master: &mut ScriptedMaster, control: u16) -> (u16, u16) {
    master.write_al_control(0, Control(control)).unwrap();
    al_status(master)
}

/// The abort code of a transfer, or 0 if it succeeded.
#[track_caller]
fn abort<T>(result: Result<T, Error>) -> u32 {
    match result {
        Ok(_) => 0,
        Err(Error::Aborted(abort)) => abort.0,
        Err(error) => panic!("{error}"),
    }
}

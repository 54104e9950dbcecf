//! Scenarios of the state machine.

use anyhow::{Context, Result, ensure};
use ecat_wire::al::State::{self, Boot, Init, Op, PreOp, SafeOp};
use ecat_wire::al::{Control, StatusCode};
use ecat_wire::sm::{self, SyncManager};
use slave_sim::devices::Rs02;

use crate::recording::{MILLISECOND, Recording};

pub fn start_up() -> Result<Recording> {
    let mut master = Recording::new(Rs02::new())?;
    master.scan()?;
    master.note("The device has its station address, and its EEPROM has been read");
    climb(&mut master, Op)?;
    ensure!(master.cycle()? == 3);
    master.note("Process data: 1 for the inputs and 2 for the outputs make a working counter of 3");
    Ok(master)
}

pub fn transitions() -> Result<Recording> {
    let mut master = Recording::started(Rs02::new(), Init)?;
    for (from, to) in [
        (Op, SafeOp),
        (Op, PreOp),
        (Op, Init),
        (SafeOp, PreOp),
        (SafeOp, Init),
        (PreOp, Init),
        (Boot, Init),
    ] {
        climb(&mut master, from)?;
        master.request_state(0, to)?;
        master.note(format!("{from} to {to}"));
    }
    Ok(master)
}

pub fn refusals() -> Result<Recording> {
    let mut master = Recording::started(Rs02::new(), Init)?;
    let request = Control::request;
    refuse(&mut master, request(PreOp), "Pre-Op with no mailbox", StatusCode::INVALID_MAILBOX)?;
    let code = StatusCode::INVALID_BOOT_MAILBOX;
    refuse(&mut master, request(Boot), "Bootstrap with no mailbox", code)?;
    refuse(&mut master, Control(5), "State 5", StatusCode::UNKNOWN_STATE)?;

    climb(&mut master, PreOp)?;
    for (n, start, control, code) in [
        (2, 0x1100, sm::Control::OUTPUTS, StatusCode::INVALID_OUTPUTS),
        (3, 0x1400, sm::Control::INPUTS, StatusCode::INVALID_INPUTS),
    ] {
        master.set_up_process_data(0)?;
        master.set_up_sync_manager(0, n, SyncManager::new(start, 34, control))?;
        refuse(&mut master, request(SafeOp), &format!("Safe-Op with SM{n} too short"), code)?;
    }

    for (from, to) in [
        (Init, SafeOp),
        (Init, Op),
        (PreOp, Op),
        (PreOp, Boot),
        (SafeOp, Boot),
        (Op, Boot),
        (Boot, PreOp),
        (Boot, SafeOp),
        (Boot, Op),
    ] {
        master.request_state(0, Init)?;
        climb(&mut master, from)?;
        refuse(
            &mut master,
            request(to),
            &format!("{from} to {to}"),
            StatusCode::INVALID_TRANSITION,
        )?;
    }
    Ok(master)
}

pub fn watchdog() -> Result<Recording> {
    let mut master = Recording::started(Rs02::new(), Op)?;
    master.cycle()?;
    master.note("The last outputs before a pause of 150 ms");
    master.wait(150 * MILLISECOND);
    ensure!(master.cycle()? == 1);
    master.note("The outputs are closed, so the working counter is 1");
    acknowledge(&mut master, "The watchdog", StatusCode::WATCHDOG)?;
    master.cycle()?;
    master.request_state(0, Op)?;
    ensure!(master.cycle()? == 3);
    master.note("Back in Op");
    Ok(master)
}

/// Goes up to `goal` a step at a time.
fn climb(master: &mut Recording, goal: State) -> Result<()> {
    let mut state = master.al_status(0)?.0.state().context("an unknown state")?;
    while state != goal {
        let next = match state {
            Init if goal == Boot => Boot,
            Init => PreOp,
            PreOp => SafeOp,
            _ => Op,
        };
        master.go_up(next)?;
        master.note(format!("{state} to {next}"));
        state = next;
    }
    Ok(())
}

fn refuse(master: &mut Recording, control: Control, what: &str, code: StatusCode) -> Result<()> {
    master.write_al_control(0, control)?;
    acknowledge(master, what, code)
}

fn acknowledge(master: &mut Recording, what: &str, expected: StatusCode) -> Result<()> {
    let (status, code) = master.al_status(0)?;
    ensure!(status.error() && code == expected, "{what}: {status}, {code}");
    master.note(format!("{what}: {status}, {code}"));
    let state = status.state().context("an unknown state")?;
    master.write_al_control(0, Control::request(state).with_acknowledge())?;
    ensure!(!master.al_status(0)?.0.error());
    master.note("Acknowledged");
    Ok(())
}

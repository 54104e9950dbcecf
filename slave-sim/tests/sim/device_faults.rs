//! Devices that refuse, fail and dawdle.

use clap::Parser;
use ecat_wire::al::State;
use ecat_wire::register::{self, SiiControl};
use slave_sim::control::Verb;
use slave_sim::devices::Coupler;
use slave_sim::script::ScriptedMaster;

use crate::{MILLISECOND, abort, al_status, request, started, started_with};

/// The verb that `slave-sim ctl` makes of `words`.
pub fn verb(words: &str) -> Verb {
    #[derive(Parser)]
    struct Line {
        #[command(subcommand)]
        verb: Verb,
    }
    Line::try_parse_from(["ctl"].into_iter().chain(words.split(' '))).unwrap().verb
}

pub fn inject(master: &mut ScriptedMaster, words: &str) {
    master.segment_mut().apply(verb(words)).unwrap();
}

fn milliseconds(master: &mut ScriptedMaster, job: impl FnOnce(&mut ScriptedMaster)) -> u64 {
    let start = master.now();
    job(master);
    (master.now() - start) / MILLISECOND
}

#[test]
fn a_transition_is_refused_with_the_given_code_so_many_times() {
    let mut master = started(State::SafeOp);
    inject(&mut master, "refuse-state 0 op 0x0030 --times 2");
    assert_eq!(request(&mut master, 0x08), (0x14, 0x30));
    assert_eq!(request(&mut master, 0x18), (0x14, 0x30));
    assert_eq!(request(&mut master, 0x18), (0x08, 0));
}

#[test]
fn a_refusal_outlasts_a_power_cycle_and_ends_when_cleared() {
    let mut master = started(State::Init);
    inject(&mut master, "refuse-state 0 safe-op 0x001E");
    inject(&mut master, "power-cycle 0");
    assert!(master.start(State::Op).is_err());
    assert_eq!(al_status(&mut master), (0x12, 0x1E));
    inject(&mut master, "clear-faults 0");
    master.start(State::Op).unwrap();
}

#[test]
fn a_device_that_falls_out_of_op_takes_no_outputs_until_acknowledged() {
    let mut master = started(State::Op);
    assert_eq!(master.cycle(), Ok(3));
    inject(&mut master, "fall-out-of-op 0 0x001A");
    assert_eq!((al_status(&mut master), master.cycle()), ((0x14, 0x1A), Ok(1)));
    assert_eq!((request(&mut master, 0x18), master.cycle()), ((0x08, 0), Ok(3)));
}

#[test]
fn an_aborted_download_writes_nothing_and_other_objects_still_work() {
    let mut master = started(State::PreOp);
    inject(&mut master, "abort-sdo 0 0x08000020 --index 0x8000 --subindex 2 --times 2");
    assert_eq!(abort(master.upload(0, 0x8000, 1)), 0);
    assert_eq!(abort(master.upload(0, 0x1018, 2)), 0);
    assert_eq!(abort(master.download(0, 0x8000, 2, &[8, 0])), 0x0800_0020);
    assert_eq!(abort(master.upload(0, 0x8000, 2)), 0x0800_0020);
    assert_eq!(master.upload(0, 0x8000, 2).unwrap(), [4, 0]);
}

#[test]
fn a_delayed_sdo_leaves_the_mailbox_empty_until_its_time() {
    let mut master = started(State::PreOp);
    inject(&mut master, "delay-sdo 0 800ms --times 1");
    let upload =
        |master: &mut ScriptedMaster| assert_eq!(master.upload(0, 0x8000, 2).unwrap(), [4, 0]);
    assert!((800..803).contains(&milliseconds(&mut master, upload)));
    assert_eq!(milliseconds(&mut master, upload), 0);
}

#[test]
fn slow_firmware_answers_at_its_next_pass_while_the_chip_answers_at_once() {
    let mut master = started(State::Op);
    inject(&mut master, "slow-firmware 0 20ms");
    master.outputs_mut(0)[0] = 0x04;
    for (wait, status) in [(0, 0), (19, 0), (1, 0x04)] {
        master.wait(wait * MILLISECOND);
        assert_eq!((master.cycle(), master.inputs(0)[0]), (Ok(3), status));
    }
    assert_eq!(request(&mut master, 0x02), (0x08, 0));
    master.wait(20 * MILLISECOND);
    assert_eq!(al_status(&mut master), (0x02, 0));
}

#[test]
fn a_slow_sii_shows_busy_and_old_data_until_its_time() {
    let mut master = started_with(Coupler::new(), State::Init);
    let vendor = master.sii(0).header().identity.vendor.to_le_bytes();
    inject(&mut master, "slow-sii 0 5ms");
    master.write(0, register::SII_CONTROL, &[0, 1, 8, 0, 0, 0]).unwrap();
    for (wait, busy) in [(0, true), (4, true), (1, false)] {
        master.wait(wait * MILLISECOND);
        let mut bytes = [0; 10];
        master.read(0, register::SII_CONTROL, &mut bytes).unwrap();
        let control = SiiControl::from_bits_retain(u16::from_le_bytes([bytes[0], bytes[1]]));
        assert_eq!(control.contains(SiiControl::BUSY | SiiControl::READ), busy);
        assert_eq!(bytes[6..] == vendor, !busy);
    }
}

#[test]
fn a_break_shows_as_a_framing_error() {
    let mut master = started(State::Op);
    inject(&mut master, "line-error 0 1 break");
    master.cycle().unwrap();
    assert_eq!(master.inputs(0)[..2], [0x20, 0]);
}

#[test]
fn a_device_says_what_it_lacks_for_a_fault() {
    let (mut terminal, mut coupler) =
        (started(State::PreOp), started_with(Coupler::new(), State::Op));
    let refusal = |master: &mut ScriptedMaster, words| {
        master.segment_mut().apply(verb(words)).unwrap_err().to_string()
    };
    assert!(refusal(&mut terminal, "fall-out-of-op 0 1").contains("not in Op"));
    for words in ["abort-sdo 0 1", "delay-sdo 0 1s", "slow-firmware 0 1s", "refuse-state 0 op 1"] {
        assert!(refusal(&mut coupler, words).contains("no firmware"));
    }
    for index in 0..64 {
        inject(&mut terminal, &format!("abort-sdo 0 1 --index {index}"));
    }
    assert!(refusal(&mut terminal, "abort-sdo 0 1").contains("64 such faults"));
}

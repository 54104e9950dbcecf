//! Long scripts, and captures that can be made again.

use std::time::Duration;

use ecat_wire::al::State;
use pcap_file::pcapng::{Block, PcapNgReader};
use slave_sim::control::Verb;
use slave_sim::faults::Ways;
use slave_sim::script::ScriptedMaster;

use crate::{MILLISECOND, started};

/// Sends counting bytes round channel 1's loopback plug until `end`, and returns how many came
/// back. Lost frames do not disturb it.
fn echo(master: &mut ScriptedMaster, cycle: u64, end: u64) -> u64 {
    let (mut control, mut sent, mut received) = (0, 0_u64, 0);
    while master.now() < end {
        master.wait(cycle);
        if master.cycle().is_err() {
            continue;
        }
        let [status, length, ref data @ ..] = master.inputs(0)[..34] else { unreachable!() };
        if (status ^ control) & 2 != 0 {
            for &byte in &data[..length.into()] {
                assert_eq!(byte, received as u8);
                received += 1;
            }
            control ^= 2;
        }
        if (status ^ control) & 1 == 0 {
            let chunk: [u8; 8] = std::array::from_fn(|at| (sent + at as u64) as u8);
            master.outputs_mut(0)[1] = 8;
            master.outputs_mut(0)[2..10].copy_from_slice(&chunk);
            sent += 8;
            control ^= 1;
        }
        master.outputs_mut(0)[0] = control;
    }
    received
}

/// In Op and in RS-232, in which a loopback plug works.
fn looped() -> ScriptedMaster {
    let mut master = started(State::Op);
    master.download(0, 0x8000, 1, &[1, 0]).unwrap();
    for control in [4, 0] {
        master.outputs_mut(0)[0] = control;
        assert_eq!([master.cycle(), master.cycle()], [Ok(3), Ok(3)]);
    }
    master
}

#[test]
fn an_hour_of_traffic_comes_back_exact() {
    let mut master = looped();
    let received = echo(&mut master, 50 * MILLISECOND, 3_600_000 * MILLISECOND);
    // 8 bytes in two cycles, less the time that the frames take.
    assert!((287_000..=288_000).contains(&received), "{received}");
    assert_eq!(master.segment().mistakes(), []);
}

fn capture(seed: u64) -> Vec<u8> {
    let mut master = looped();
    let (every, chance, way) = (None, Some(0.05), Ways::Both);
    for verb in [
        Verb::Seed { seed },
        Verb::DropFrames { every, chance, way },
        Verb::RepeatFrames { every, chance, way },
        Verb::CorruptFrames { every, chance, way, position: 0 },
        Verb::DelayFrames { time: Duration::from_micros(300), every, chance, way },
    ] {
        master.segment_mut().apply(verb).unwrap();
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    let script = |master: &mut _| echo(master, 5 * MILLISECOND, 2000 * MILLISECOND);
    assert!(master.capture(file.path(), script).unwrap() > 500);
    assert_eq!(master.segment().mistakes(), []);
    std::fs::read(file.path()).unwrap()
}

#[test]
fn the_same_seed_gives_the_same_capture_and_another_seed_another() {
    assert!(capture(7) == capture(7));
    assert!(capture(7) != capture(8));
}

#[test]
fn a_capture_holds_both_ways_at_their_virtual_times() {
    let mut master = started(State::SafeOp);
    master.wait(3_600_000 * MILLISECOND + 1);
    let (file, sent) = (tempfile::NamedTempFile::new().unwrap(), master.now());
    master.capture(file.path(), ScriptedMaster::cycle).unwrap().unwrap();
    let returned = master.now();
    master.cycle().unwrap();

    let (mut reader, mut times) = (PcapNgReader::new(file).unwrap(), Vec::new());
    while let Some(block) = reader.next_block() {
        if let Block::EnhancedPacket(packet) = block.unwrap().0 {
            times.push(packet.timestamp);
        }
    }
    assert_eq!(times, [sent, returned].map(Duration::from_nanos));
}

#[test]
fn a_capture_that_cannot_be_written_is_an_error() {
    assert!(started(State::SafeOp).capture("/dev/full", ScriptedMaster::cycle).is_err());
}

//! A file of a `state_dir`, with its checksum made right, under a terminal that is then started.
//!
//! The first byte picks the terminal and the file.

#![no_main]

use std::fs;

use crc::{CRC_32_ISO_HDLC, Crc};
use ecat_wire::al::State;
use ecat_wire::frame::Command;
use fuzz::{Input, bus, files, seeds};
use host_io::config::File;
use slave_sim::Segment;
use slave_sim::config::Config;
use slave_sim::script::ScriptedMaster;
use tempfile::TempDir;

/// In the order of `bus::devices`.
const MODELS: [&str; 3] = ["rs02", "el6002", "el6021"];
const PARTS: [&str; 3] = ["position-0.eeprom", "position-0.settings", "position-0.firmware"];

libfuzzer_sys::fuzz_target!(init: seeds::write("state", stored()), |data: &[u8]| {
    run(Input(data));
});

fn run(mut input: Input) {
    let choice = input.byte() % 9;
    let (kind, part) = (choice / 3, PARTS[usize::from(choice % 3)]);
    let folder = TempDir::new().unwrap();
    let sum = Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(input.0).to_le_bytes();
    fs::write(folder.path().join(part), [input.0, &sum].concat()).unwrap();
    match open(kind, &folder) {
        Err(error) => assert!(error.contains(part), "{error}"),
        Ok(segment) => {
            let mut master = ScriptedMaster::new(segment);
            bus::start(&mut master, kind, State::Op);
            // Initialises channel 1 with the stored settings, and sends two bytes.
            for control in [[4, 0], [0, 0], [1, 2]] {
                let mut image = [&control[..], &[0x55; 2], &[0; 156]].concat();
                _ = master.command(Command::Lrw, 0, &mut image);
                bus::wait(&mut master, 10_000_000);
            }
            bus::check(&mut master);
        }
    }
}

fn open(kind: u8, folder: &TempDir) -> Result<Segment, String> {
    let text = format!("[[device]]\nmodel = \"{}\"", MODELS[usize::from(kind)]);
    let mut config = Config::from_file(&File::from_text("state.toml", text)).unwrap();
    config.state_dir = Some(folder.path().into());
    files::build(config)
}

/// The committed samples, and the settings that each terminal stores.
fn stored() -> Vec<Vec<u8>> {
    let seed = |choice: u8, file: Vec<u8>| [&[choice], &file[..file.len() - 4]].concat();
    let sample =
        |part| fs::read(seeds::path("slave-sim/tests/samples/format-1/rs02").join(part)).unwrap();
    let mut seeds: Vec<_> = (0..).zip(PARTS).map(|(n, part)| seed(n, sample(part))).collect();
    for kind in 1..3 {
        let folder = TempDir::new().unwrap();
        let mut master = ScriptedMaster::new(open(kind, &folder).unwrap());
        master.start(State::PreOp).unwrap();
        // The reply waits for the disk, which virtual time does not. The file is there in the end.
        let outcome = master.download(0, 0x8000, 0x11, &[7]);
        assert!(matches!(outcome, Ok(()) | Err(slave_sim::script::Error::Timeout)), "{outcome:?}");
        let path = folder.path().join(PARTS[1]);
        let file = std::iter::repeat_with(|| fs::read(&path)).find_map(Result::ok).unwrap();
        seeds.push(seed(3 * kind + 1, file));
    }
    seeds
}

//! Decodes runs that are recorded from the simulator.

use std::fs;
use std::ops::ControlFlow;

use captures::check::check;
use captures::decode::{Terminal, What, decode};
use captures::read::Reader;
use ecat_wire::al::State;
use ecat_wire::coe::Message;
use ecat_wire::coe::sdo::{Address, Data, Request};
use ecat_wire::mailbox::{HEADER_SIZE, Header, Protocol};
use serial_engine::{EL6002, Family, RS02};
use slave_sim::Segment;
use slave_sim::devices::{El60xx, Rs02};
use slave_sim::line::Wiring;
use slave_sim::script::ScriptedMaster;

fn record(master: &mut ScriptedMaster, script: impl FnOnce(&mut ScriptedMaster)) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    master.capture(file.path(), script).unwrap();
    fs::read(file.path()).unwrap()
}

/// Each entry of a file that breaks no rule, with its device.
fn story(file: &[u8], terminals: &[Terminal]) -> Vec<(String, What)> {
    let report = check(Reader::new(file).unwrap());
    assert!(report.passed(), "{report}");
    let mut entries = Vec::new();
    let report = decode(Reader::new(file).unwrap(), terminals, |entry| {
        entries.push((entry.device.to_string(), entry.what));
        ControlFlow::Continue(())
    });
    assert!(report.error.is_none(), "{report:?}");
    entries
}

fn chunks(file: &[u8], terminals: &[Terminal]) -> Vec<String> {
    let is_chunk = |what: &What| matches!(what, What::Serial { .. } | What::SerialGap { .. });
    let chunks = story(file, terminals).into_iter().filter(|(_, what)| is_chunk(what));
    chunks.map(|(device, what)| format!("{device}: {what}")).collect()
}

/// What [`talk`] must decode to.
fn talked(device: &str) -> Vec<String> {
    [r#"1 tx "hi""#, r#"2 rx "hi""#, r#"1 tx "you""#, r#"2 rx "you""#]
        .map(|chunk| format!("{device}: channel {chunk}"))
        .into()
}

/// Sends two chunks from channel 1 to channel 2.
fn talk(master: &mut ScriptedMaster, family: &Family) {
    let second = family.channel_len();
    let steps: [(usize, &[u8]); 5] =
        [(0, &[0]), (0, b"\x01\x02hi"), (second, &[2]), (0, b"\x00\x03you"), (second, &[0])];
    for (offset, outputs) in steps {
        master.outputs_mut(0)[offset..][..outputs.len()].copy_from_slice(outputs);
        for _ in 0..4 {
            master.cycle().unwrap();
            master.wait(5_000_000);
        }
    }
}

fn rs02() -> ScriptedMaster {
    let mut segment = Segment::new();
    segment.push(Rs02::new().wire(Wiring::Cross, Wiring::Cross)).unwrap();
    ScriptedMaster::new(segment)
}

fn el6002() -> ScriptedMaster {
    let mut segment = Segment::new();
    segment.push(El60xx::el6002().wire([Wiring::Cross, Wiring::Cross])).unwrap();
    ScriptedMaster::new(segment)
}

#[test]
fn an_el6002_is_recognised_from_its_start_up() {
    let file = record(&mut el6002(), |master| {
        master.start(State::Op).unwrap();
        talk(master, &EL6002);
    });
    assert_eq!(chunks(&file, &[]), talked("device 0 (EL6002)"));
}

#[test]
fn in_mid_run_an_el6002_has_to_be_named() {
    let mut master = el6002();
    master.start(State::Op).unwrap();
    let file = record(&mut master, |master| talk(master, &EL6002));
    assert_eq!(chunks(&file, &[]), [""; 0]);
    let terminal = Terminal::new(&EL6002, 0, 0x30);
    assert_eq!("el6002:0:0x30".parse::<Terminal>().unwrap(), terminal);
    assert_eq!(chunks(&file, &[terminal]), talked("device L0x0 (EL6002)"));
}

#[test]
fn in_mid_run_an_rs02_is_found_by_its_bytes() {
    let mut master = rs02();
    master.start(State::Op).unwrap();
    let file = record(&mut master, |master| talk(master, &RS02));
    assert_eq!(chunks(&file, &[]), talked("device L0x0 (RS02)"));
}

#[test]
fn a_chunk_that_is_never_seen_accepted_is_told_as_a_gap() {
    let file = record(&mut rs02(), |master| {
        master.start(State::Op).unwrap();
        for outputs in [&[0][..], b"\x01\x02hi"] {
            master.outputs_mut(0)[..outputs.len()].copy_from_slice(outputs);
            master.cycle().unwrap();
        }
    });
    let mut gaps = Vec::new();
    decode(Reader::new(&file[..]).unwrap(), &[], |entry| {
        if let What::SerialGap { channel, data, .. } = entry.what {
            gaps.push((channel, data.0));
        }
        ControlFlow::Continue(())
    });
    assert_eq!(gaps, [(1, b"hi".to_vec())]);
}

#[test]
fn a_mailbox_written_in_pieces_is_one_message() {
    let file = record(&mut rs02(), |master| {
        master.start(State::PreOp).unwrap();
        let layout = master.sii(0).header().mailboxes;
        let mut mailbox = vec![0; layout.out_size.into()];
        let request = Request::Download(Address::new(0x8000, 2), Data::Expedited(&[5, 0]));
        let length = Message::Request(request).emit(&mut mailbox[HEADER_SIZE..]).unwrap();
        let header = Header::new(Protocol::COE, 0, length as u16);
        mailbox[..HEADER_SIZE].copy_from_slice(&header.to_bytes());
        // The cuts fall inside the header and the index. Only the last byte hands it over.
        for piece in [0..3, 3..10, 10..16, mailbox.len() - 1..mailbox.len()] {
            master.write(0, layout.out_start + piece.start as u16, &mailbox[piece]).unwrap();
        }
        master.receive_mailbox(0).unwrap().unwrap();
    });
    let told = story(&file, &[]).into_iter().map(|(_, what)| what);
    let told = told.filter(|what| matches!(what, What::Sdo { .. } | What::Mailbox { .. }));
    let told: Vec<_> = told.map(|what| what.to_string()).collect();
    assert_eq!(told, ["SDO write 0x8000:02 = 0x0005 (5)"]);
}

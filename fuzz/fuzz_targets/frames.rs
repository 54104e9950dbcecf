//! Frames into a segment in Op, with time passing.
//!
//! The first byte picks the segment. Each step is a raw frame, a datagram, or a pause.

#![no_main]

use ecat_wire::al::State;
use ecat_wire::frame::{Builder, Command, Frame, MAX_DATA, station_address};
use ecat_wire::register;
use fuzz::{Input, bus, chunk, seeds};
use slave_sim::script::ScriptedMaster;

const RAW: u8 = 0;
const DATAGRAM: u8 = 1;
/// A datagram whose frame goes on with the next one.
const MORE: u8 = 2;
const PAUSE: u8 = 3;
const LONG_PAUSE: u8 = 4;

libfuzzer_sys::fuzz_target!(init: seeds::write("frames", scripts()), |data: &[u8]| {
    run(Input(data));
});

fn run(mut input: Input) {
    let mut master = bus::started(input.byte(), State::Op);
    let mut builder = Builder::new([0x10; 6]);
    while let Some(step) = input.step() {
        match step % 5 {
            RAW => pass(&mut master, input.chunk()),
            PAUSE => bus::wait(&mut master, input.pause()),
            LONG_PAUSE => bus::wait(&mut master, input.pause() * 1000),
            step => {
                let (command, address) = (input.byte().into(), input.long());
                let length = usize::from(input.word()) % (MAX_DATA + 1);
                let fits = builder.push(command, 0, address, &input.padded(length)).is_ok();
                if step != MORE || !fits {
                    pass(&mut master, builder.as_bytes());
                    builder = Builder::new([0x10; 6]);
                }
            }
        }
    }
    bus::check(&mut master);
}

/// A reply has its request's datagrams, and no device counts more than 3.
fn pass(master: &mut ScriptedMaster, request: &[u8]) {
    let mut reply = request.to_vec();
    let returned = master.segment_mut().process_frame(&mut reply);
    master.wait(10_000);
    if !returned {
        return;
    }
    let [request, reply] = [request, &reply].map(|frame| Frame::new_checked(frame).unwrap());
    assert_eq!(request.datagrams().count(), reply.datagrams().count());
    for (sent, back) in request.datagrams().zip(reply.datagrams()) {
        assert_eq!((sent.command(), sent.index()), (back.command(), back.index()));
        assert_eq!((sent.ado(), sent.data().len()), (back.ado(), back.data().len()));
        let count = back.working_counter().wrapping_sub(sent.working_counter());
        assert!(usize::from(count) <= 3 * master.segment().len());
    }
}

fn datagram(command: Command, address: u32, data: &[u8]) -> Vec<u8> {
    let used = data.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let length = (data.len() as u16).to_le_bytes();
    [&[DATAGRAM, command.into()][..], &address.to_le_bytes(), &length, &chunk(&data[..used])]
        .concat()
}

fn scripts() -> Vec<Vec<u8>> {
    let mut scripts = Vec::new();
    for capture in seeds::captures() {
        for part in seeds::exchanges(&capture).chunks(40).take(4) {
            let mut script = Vec::new();
            for (request, _) in part {
                for it in Frame::new_checked(request).iter().flat_map(Frame::datagrams) {
                    script.extend(datagram(it.command(), it.logical_address(), it.data()));
                }
                script.extend([PAUSE, 16]);
            }
            scripts.push(script);
        }
        scripts.push([&[RAW][..], &chunk(&seeds::exchanges(&capture)[0].0)].concat());
    }
    let all = |offset, data: &[u8]| datagram(Command::Bwr, station_address(0, offset), data);
    let read = |offset| datagram(Command::Brd, station_address(0, offset), &[0; 256]);
    let clocks = [
        all(register::DC_RECEIVE_TIMES, &[0; 4]),
        all(register::DC_OFFSET, &[1; 12]),
        datagram(Command::Armw, station_address(0, register::DC_SYSTEM_TIME), &[0; 8]),
        all(register::DC_START_TIME, &[0, 0, 0, 1, 0, 0, 0, 0]),
        all(register::DC_SYNC0_CYCLE, &[0, 0, 1, 0, 0, 1, 0, 0]),
        all(register::DC_ACTIVATION, &[7]),
        vec![LONG_PAUSE, 200],
        read(register::DC_RECEIVE_TIMES),
    ];
    let eeprom = [all(register::SII_CONTROL, &[1, 2, 4, 0, 0, 0, 7, 0]), read(0x500)];
    let reload = [all(register::SII_CONTROL, &[0, 4]), read(0)];
    let serial = [4, 0, 0x0301, 0x0303, 0x0200]
        .map(|control: u16| [&control.to_le_bytes()[..], b"O\rV\r"].concat())
        .map(|outputs| [outputs, vec![0; 130]].concat())
        .map(|image| [datagram(Command::Lrw, 0, &image), vec![PAUSE, 40]].concat());
    let own = [clocks.concat(), eeprom.concat(), reload.concat(), serial.concat()];

    let recorded = scripts.iter().map(|script| [&[0], &script[..]].concat());
    let each = |kind| own.iter().map(move |script| [&[kind], &script[..]].concat());
    recorded.chain((0..bus::KINDS).flat_map(each)).collect()
}

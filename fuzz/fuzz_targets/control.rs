//! Control requests, one a line, applied to a segment in Op with cycles between them.

#![no_main]

use ecat_wire::al::State;
use ecat_wire::frame::Command;
use fuzz::{Input, bus, seeds};
use slave_sim::control::Verb;

libfuzzer_sys::fuzz_target!(init: seeds::write("control", scripts()), |data: &[u8]| {
    run(Input(data));
});

fn run(mut input: Input) {
    let kind = input.byte();
    let mut master = bus::started(kind, State::Op);
    for line in input.0.split(|&byte| byte == b'\n') {
        let Ok(verb) = serde_json::from_slice::<Verb>(line) else { continue };
        // `slave-sim ctl` writes what the server reads.
        serde_json::from_str::<Verb>(&serde_json::to_string(&verb).unwrap()).unwrap();
        match master.segment_mut().apply(verb) {
            Ok(reply) => _ = serde_json::to_string(&reply).unwrap(),
            Err(refusal) => _ = refusal.to_string(),
        }
        _ = master.command(Command::Lrw, 0, &mut [0; 160]);
        bus::wait(&mut master, 1_000_000);
    }
    // Faults strike in a start and in a transfer: here, an upload of 0x1018:01.
    bus::start(&mut master, kind, State::Op);
    let mut mailbox = [0; 1024];
    mailbox[..12].copy_from_slice(&[10, 0, 0, 0, 0, 3, 0, 0x20, 0x40, 0x18, 0x10, 1]);
    bus::access(&mut master, Command::Fpwr, 0, 0x1000, &mut mailbox);
    bus::wait(&mut master, 1_000_000_000);
    bus::check(&mut master);
}

const REQUESTS: &str = r#"{"verb":"status"}
{"verb":"drop-frames","every":3,"way":"back"}
{"verb":"delay-frames","time":"5ms","chance":0.5,"way":"out"}
{"verb":"repeat-frames","every":2,"way":"both"}
{"verb":"corrupt-frames","chance":0.1,"position":0}
{"verb":"seed","seed":7}
{"verb":"refuse-state","position":0,"state":"op","code":29,"times":1}
{"verb":"fall-out-of-op","position":0,"code":26}
{"verb":"abort-sdo","position":0,"code":134217760,"index":4120,"subindex":1,"times":2}
{"verb":"delay-sdo","position":0,"time":"0.8s"}
{"verb":"slow-firmware","position":0,"time":"100us"}
{"verb":"slow-sii","position":0,"time":"5ms"}
{"verb":"clear-faults","position":0}
{"verb":"unplug","position":1}
{"verb":"plug","position":1}
{"verb":"power-cycle","position":0}
{"verb":"line-error","position":0,"channel":1,"error":"parity"}
{"verb":"signals","position":0}
{"verb":"set-input","position":0,"name":"0x6000:01","value":-5}
{"verb":"get-output","position":2,"name":"0x7000:01"}
{"verb":"set-inputs","position":0,"channel":2,"station":1,"inputs":90}
{"verb":"power-cycle-station","position":0,"channel":1,"station":1}
{"verb":"emergency","position":0,"code":33072,"register":1,"data":"01A2FF"}
"#;

fn scripts() -> Vec<Vec<u8>> {
    REQUESTS.lines().for_each(|line| _ = serde_json::from_str::<Verb>(line).expect(line));
    let each =
        |kind| REQUESTS.split_inclusive('\n').map(move |it| [&[kind], it.as_bytes()].concat());
    [2, 3, 4].into_iter().flat_map(each).collect()
}

//! socketcand: a client, and a server on a bus with nodes.
//!
//! Each step is a pause and a chunk.

#![no_main]

use field_devices::protocol::socketcand::{self, Client, Event, Server};
use fuzz::station::Line;
use fuzz::{Input, can, chunk, seeds};

libfuzzer_sys::fuzz_target!(init: seeds::write("socketcand", scripts()), |data: &[u8]| {
    run(Input(data));
});

fn run(mut input: Input) {
    hear(input.0);
    let network = can::Network::default();
    let mut line = Line::new(Server::new(&network.bus));
    while !input.0.is_empty() {
        line.wait(input.pause() / 16);
        line.send(input.chunk());
    }
    line.wait(200_000_000);
    assert!(!hear(&line.output).contains(&Event::Malformed));
}

/// What a client makes of `bytes`. It sends no more than its handshake.
fn hear(bytes: &[u8]) -> Vec<Event> {
    let (mut client, mut sent) = (Client::new("can0").unwrap(), Vec::new());
    let events = bytes.iter().filter_map(|&byte| client.push(byte, &mut sent)).collect();
    assert!(b"< open can0 >< rawmode >".starts_with(&sent));
    events
}

fn scripts() -> Vec<Vec<u8>> {
    let script = |frames: Vec<_>| {
        let mut text = b"< open can0 >< rawmode >< echo >".to_vec();
        frames.iter().for_each(|frame| _ = socketcand::encode(frame, &mut text));
        [&[99], &chunk(&text)[..]].concat()
    };
    let server = b"< hi >< ok >< ok >< frame 123 1.000000 01AB >< error 004 1.5 >".to_vec();
    can::vectors().into_iter().map(script).chain([server]).collect()
}

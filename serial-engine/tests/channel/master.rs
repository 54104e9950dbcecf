//! The master's end, against literal inputs.

use serial_engine::master::{Channel, Events};
use serial_engine::{Levels, RS02, Settings, Status};

use crate::bench::*;

fn outputs(master: &Channel) -> [u8; 34] {
    let mut outputs = [0xAA; 34];
    master.write_outputs(&mut outputs);
    outputs
}

fn feed<'a>(master: &mut Channel, inputs: &'a [u8]) -> Events<'a> {
    master.handle_inputs(0, inputs, Levels::default(), 32)
}

/// Returns the next control byte.
fn answer(master: &mut Channel, status: u8) -> u8 {
    feed(master, &image(status, 0, &[]));
    outputs(master)[0]
}

fn ready(settings: Settings) -> Channel {
    let mut master = Channel::new(&RS02, &settings);
    assert_eq!([4, 0, 4, 0].map(|status| answer(&mut master, status)), [0, 4, 0, 0]);
    assert!(master.is_ready());
    master
}

#[test]
fn an_init_from_a_known_state_is_the_manuals_sequence() {
    let mut master = ready(plain());
    master.init(&plain());
    assert_eq!(outputs(&master), image(0b0000_0100, 0, &[]));
    assert_eq!(master.send(b"early"), 0);
    assert_eq!([0, 4, 4].map(|status| answer(&mut master, status)), [4, 0, 0]);
    assert!(feed(&mut master, &[0; 34]).initialised);
    assert!(!feed(&mut master, &[0; 34]).initialised);
}

#[test]
fn a_leftover_bit_2_is_not_taken_for_an_init() {
    let mut master = Channel::new(&RS02, &plain());
    assert_eq!([7, 7, 3, 3].map(|status| answer(&mut master, status)), [0, 0, 4, 4]);
    assert!(!master.is_ready());
}

#[test]
fn sending_is_the_manuals_sequence() {
    let mut master = ready(plain());
    assert_eq!(master.send(b"ab"), 2);
    answer(&mut master, 0);
    assert_eq!((master.send(b"cde"), master.unsent()), (0, 2));
    assert_eq!(outputs(&master), image(0b0000_0001, 2, b"ab"));
    assert_eq!(feed(&mut master, &image(1, 0, &[])).accepted, 2);
    assert_eq!(outputs(&master), image(1, 0, &[]));
    assert_eq!(master.send(b"cde"), 3);
    assert_eq!(outputs(&master), image(0b0000_0000, 3, b"cde"));
}

#[test]
fn a_burst_begins_after_its_last_chunk_is_accepted() {
    assert!(!ready(plain()).start_burst());
    let mut master = ready(continuous());
    assert_eq!(master.send(&pattern(52)), 32);
    answer(&mut master, 1);
    assert_eq!(master.send(&pattern(20)), 20);
    assert!(master.start_burst());
    assert_eq!([1, 0, 0].map(|status| answer(&mut master, status)), [0, 8, 8]);
    assert!(feed(&mut master, &image(4, 0, &[])).burst_sent);
    assert!(!feed(&mut master, &image(4, 0, &[])).burst_sent);
    assert_eq!((outputs(&master)[0], master.start_burst(), master.send_room()), (0, false, 0));
    answer(&mut master, 0);
    assert_eq!(master.send_room(), 32);
}

#[test]
fn a_chunk_is_received_once_and_only_with_room() {
    let (mut master, inputs) = (ready(plain()), image(2, 3, b"abc"));
    assert_eq!(master.handle_inputs(0, &inputs, Levels::default(), 2).received, b"");
    assert_eq!(outputs(&master)[0], 0);
    assert_eq!(master.handle_inputs(0, &inputs, Levels::default(), 3).received, b"abc");
    assert_eq!(feed(&mut master, &inputs).received, b"");
    assert_eq!(outputs(&master)[0], 0b0000_0010);
    assert_eq!(feed(&mut master, &image(0, 6, b"defghi")).received, b"defghi");
    assert_eq!(outputs(&master)[0], 0b0000_0000);
}

#[test]
fn a_receive_length_above_32_is_cut_and_reported() {
    let inputs = image(2, 200, &pattern(32));
    let events = feed(&mut ready(plain()), &inputs);
    assert_eq!((events.received, events.excess_length), (&pattern(32)[..], Some(200)));
}

#[test]
fn no_more_is_offered_than_the_fifo_has_room_for() {
    let mut master = ready(plain());
    for (send, room) in [(992, 32), (1019, 5), (1024, 0), (u16::MAX, 0)] {
        master.handle_inputs(0, &[0; 34], Levels { send, receive: 0 }, 0);
        assert_eq!(master.send_room(), room);
    }
}

#[test]
fn flags_are_events_when_they_rise() {
    let mut master = ready(plain());
    let mut rise = |status| {
        let inputs = image(status, 0, &[]);
        let events = feed(&mut master, &inputs);
        (events.errors, events.buffer_full)
    };
    assert_eq!(rise(0x18), (Status::PARITY_ERROR, true));
    assert_eq!(rise(0x18), (Status::empty(), false));
    assert_eq!(rise(0x70), (Status::FRAMING_ERROR | Status::OVERRUN_ERROR, false));
    assert_eq!(rise(0x78), (Status::empty(), true));
}

#[test]
fn a_terminal_that_lost_its_state_is_reported_and_initialised() {
    for before in [0x01, 0x02, 0x10] {
        let mut master = ready(plain());
        master.send(&b"a"[..usize::from(before & 1)]);
        assert!(
            !master.handle_inputs(0, &image(before, 1, b"x"), Levels::default(), 0).out_of_step
        );
        assert!(feed(&mut master, &[0; 34]).out_of_step);
        assert_eq!(outputs(&master), image(4, 0, &[]));
    }
}

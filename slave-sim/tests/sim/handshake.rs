//! The manual's four sequences, and the rulings where the handshake meets EtherCAT.

use ecat_wire::al::State;
use serial_engine::LineError;

use crate::terminal::on_each_channel;
use crate::{MILLISECOND, al_status, request};

#[test]
fn the_init_sequence() {
    on_each_channel(|terminal| {
        assert_eq!((terminal.step(0b0000_0100, &[]), terminal.offered().len()), (0b0000_0100, 0));
        assert_eq!((terminal.step(0b0000_0000, &[]), terminal.offered().len()), (0b0000_0000, 0));
    });
}

#[test]
fn the_send_sequence() {
    on_each_channel(|terminal| {
        terminal.init();
        assert_eq!(terminal.step(0b0000_0001, b"ab"), 0b0000_0001);
        assert_eq!(terminal.step(0b0000_0000, b"cde"), 0b0000_0000);
        terminal.run(10);
        assert_eq!(terminal.far.take(), b"abcde");
    });
}

#[test]
fn the_continuous_sequence() {
    let bytes: Vec<u8> = (0..52).collect();
    on_each_channel(|terminal| {
        terminal.configure(5, 1);
        terminal.init();
        assert_eq!(terminal.step(0b0000_0001, &bytes[..32]), 0b0000_0001);
        assert_eq!(terminal.step(0b0000_0000, &bytes[32..]), 0b0000_0000);
        terminal.run(20);
        assert_eq!((terminal.levels(), terminal.far.take()), ([52, 0], vec![]));

        // 52 characters take 54.2 ms at 9600 baud.
        assert_eq!(terminal.step(0b0000_1000, &bytes[32..]), 0b0000_0000);
        assert_eq!(terminal.run(52), 0b0000_0000);
        assert_eq!(terminal.run(3), 0b0000_0100);
        assert_eq!(terminal.far.take(), bytes);
        assert_eq!(terminal.step(0b0000_0000, &bytes[32..]), 0b0000_0000);
    });
}

#[test]
fn the_receive_sequence() {
    on_each_channel(|terminal| {
        terminal.init();
        terminal.arrive(b"abc");
        assert_eq!((terminal.run(10), terminal.offered()), (0b0000_0010, &b"abc"[..]));
        terminal.arrive(b"defghi");
        assert_eq!((terminal.run(10), terminal.offered()), (0b0000_0010, &b"abc"[..]));
        assert_eq!(terminal.levels(), [0, 6]);
        assert_eq!((terminal.step(0b0000_0010, &[]), terminal.offered()), (0, &b"defghi"[..]));
        assert_eq!((terminal.step(0b0000_0000, &[]), terminal.levels()), (0, [0, 0]));
    });
}

#[test]
fn an_answer_never_shows_in_the_frame_that_asked() {
    on_each_channel(|terminal| {
        let mut status = 0;
        for control in [0x04, 0x00, 0x01, 0x00] {
            terminal.set(control, b"x");
            assert_eq!(terminal.cycle(), status);
            status = terminal.cycle();
            assert_eq!(status, control);
        }
    });
}

#[test]
fn repeated_frames_send_a_chunk_once() {
    on_each_channel(|terminal| {
        terminal.set(0x01, b"once");
        terminal.run(30);
        assert_eq!(terminal.far.take(), b"once");
    });
}

#[test]
fn a_length_of_0_sends_nothing_and_one_above_32_sends_32() {
    on_each_channel(|terminal| {
        assert_eq!(terminal.step(0x01, &[]), 0x01);
        terminal.set(0x00, &[7; 32]);
        terminal.set_length(200);
        assert_eq!(terminal.run(50), 0x00);
        assert_eq!(terminal.far.take(), [7; 32]);
    });
}

#[test]
fn outputs_sent_in_safe_op_wait_for_op() {
    on_each_channel(|terminal| {
        terminal.enter(State::SafeOp);
        terminal.set(0x01, b"early");
        assert_eq!((terminal.run(10), terminal.far.take()), (0x00, vec![]));
        terminal.enter(State::Op);
        assert_eq!(terminal.run(10), 0x01);
        assert_eq!(terminal.far.take(), b"early");
    });
}

#[test]
fn op_stays_frozen_while_the_outputs_are_stale_or_absent() {
    for (state, pause) in [(State::SafeOp, 200 * MILLISECOND), (State::PreOp, 0)] {
        on_each_channel(|terminal| {
            terminal.step(0x01, &[]);
            terminal.enter(State::SafeOp);
            terminal.step(0x00, b"stale");
            terminal.enter(state);
            terminal.master.wait(pause);
            terminal.enter(State::SafeOp);
            terminal.enter(State::Op);
            terminal.master.wait(20 * MILLISECOND);
            terminal.set(0x00, b"fresh");
            assert_eq!((terminal.cycle(), terminal.run(10)), (0x01, 0x00));
            assert_eq!(terminal.far.take(), b"fresh");
        });
    }
}

#[test]
fn leaving_op_keeps_toggles_and_fifos_and_the_port_runs_on() {
    for path in [&[State::SafeOp][..], &[State::PreOp, State::SafeOp]] {
        on_each_channel(|terminal| {
            assert_eq!(terminal.step(0x01, b"going out"), 0x01);
            terminal.enter(path[0]);
            terminal.arrive(b"coming in");
            terminal.master.wait(20 * MILLISECOND);
            path[1..].iter().for_each(|&state| terminal.enter(state));
            assert_eq!(terminal.far.take(), b"going out");
            assert_eq!(terminal.cycle() & 0x01, 0x01, "inputs are valid in Safe-Op");

            terminal.enter(State::Op);
            assert_eq!((terminal.run(20), terminal.offered()), (0x03, &b"coming in"[..]));
            assert_eq!(terminal.far.take(), b"");
        });
    }
}

#[test]
fn the_watchdog_does_not_look_like_a_toggle() {
    on_each_channel(|terminal| {
        terminal.step(0x01, b"once");
        terminal.master.wait(200 * MILLISECOND);
        assert_eq!(al_status(&mut terminal.master), (0x14, 0x001B));
        assert_eq!(request(&mut terminal.master, 0x18), (0x08, 0));
        assert_eq!(terminal.run(20), 0x01);
        assert_eq!(terminal.far.take(), b"once");
    });
}

#[test]
fn entering_init_resets_the_channel_and_keeps_its_settings() {
    on_each_channel(|terminal| {
        terminal.configure(5, 1);
        terminal.init();
        terminal.step(0x01, b"queued");
        terminal.far.send_error(LineError::Parity);
        terminal.arrive(&[1; 40]);
        assert_eq!((terminal.run(50), terminal.levels()), (0x13, [6, 8]));

        terminal.master.start(State::Op).unwrap();
        assert_eq!((terminal.run(50), terminal.offered().len(), terminal.levels()), (0, 0, [0, 0]));
        assert_eq!(terminal.master.upload(0, 0x8000 + terminal.objects, 5).unwrap(), [1, 0]);
        assert_eq!(terminal.far.take(), b"");
    });
}

#[test]
fn outputs_written_by_sdo_never_reach_the_handshake() {
    on_each_channel(|terminal| {
        terminal.enter(State::SafeOp);
        for (subindex, value) in [(3, b'x'), (2, 1), (1, 0x01)] {
            terminal.master.download(0, 0x7000 + terminal.objects, subindex, &[value]).unwrap();
        }
        terminal.enter(State::Op);
        terminal.master.wait(10 * MILLISECOND);
        assert_eq!((terminal.cycle(), terminal.far.take()), (0x00, vec![]));
    });
}

#[test]
fn settings_and_restored_defaults_take_effect_at_the_next_init() {
    on_each_channel(|terminal| {
        let far = terminal.far.clone();
        let baud = || far.line().unwrap().baud;
        terminal.configure(2, 8);
        terminal.run(2);
        assert_eq!(baud(), 9600);
        terminal.init();
        terminal.master.download(0, 0x1011, 1, &[1]).unwrap();
        terminal.run(2);
        assert_eq!(baud(), 115_200);
        terminal.init();
        assert_eq!(baud(), 9600);
    });
}

#[test]
fn the_dictionary_shows_the_live_process_data() {
    on_each_channel(|terminal| {
        terminal.configure(5, 1);
        terminal.init();
        terminal.step(0x01, b"out");
        terminal.arrive(&[9; 34]);
        terminal.run(50);
        let mut read = |index: u16, subindex| {
            terminal.master.upload(0, index + terminal.objects, subindex).unwrap()
        };
        assert_eq!([1, 2, 3].map(|subindex| read(0x7000, subindex)), [[0x01], [3], [b'o']]);
        assert_eq!([1, 2, 0x22].map(|subindex| read(0x6000, subindex)), [[0x03], [32], [9]]);
        assert_eq!([1, 2].map(|subindex| read(0x8001, subindex)), [[3, 0], [2, 0]]);
    });
}

#[test]
fn error_bits_reach_the_master_and_only_an_init_clears_them() {
    on_each_channel(|terminal| {
        terminal.configure(2, 9);
        terminal.init();
        terminal.far.send_error(LineError::Parity);
        assert_eq!(terminal.run(2), 0x10);
        terminal.far.send_error(LineError::Framing);
        assert_eq!(terminal.run(2), 0x30);
        terminal.arrive(&[0; 32 + 1024]);
        assert_eq!((terminal.run(60), terminal.levels()), (0x3A, [0, 1024]));
        terminal.arrive(&[0]);
        assert_eq!(terminal.run(2), 0x7A);
        assert_eq!(terminal.step(0x02, &[]), 0x70);
        terminal.init();
    });
}

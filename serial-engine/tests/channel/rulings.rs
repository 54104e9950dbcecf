//! What the terminal's end does where the manual is silent.

use serial_engine::terminal::{Channel, Reception, WhenFull};
use serial_engine::{Levels, LineError, RS02, Settings};

use crate::bench::*;

#[test]
fn repeated_outputs_do_not_double_a_chunk() {
    let mut bench = Bench::new(plain());
    for _ in 0..3 {
        assert_eq!(bench.write(1, b"once"), 1);
        bench.wait(SECOND);
    }
    assert_eq!(bench.sent(), b"once");
}

#[test]
fn a_chunk_is_withheld_until_all_of_it_fits() {
    let (mut bench, data) = (Bench::new(plain()), pattern(1024 + 32));
    // One byte is on the line, so one place is free.
    bench.queue(&data[..1024]);
    assert_eq!(bench.write(1, &data[1024..]), 0);
    bench.wait(plain().line.character_times(30));
    assert_eq!(bench.write(1, &data[1024..]), 0);
    bench.wait(plain().line.character_time());
    assert_eq!(bench.write(1, &data[1024..]), 1);
    assert_eq!(bench.channel.levels().send, 1024);
    bench.wait(2 * SECOND);
    assert_eq!(bench.sent(), data);
}

#[test]
fn the_harsh_reading_acknowledges_and_drops_even_after_an_init() {
    let mut bench = Bench::new(continuous());
    bench.channel.set_when_full(WhenFull::Drop);
    bench.write(4, &[]);
    bench.queue(&pattern(1022));
    assert_eq!(bench.outputs(&image(1, 5, b"abcde")).dropped, 3);
    assert_eq!((bench.status(), bench.channel.levels().send), (1, 1024));
}

#[test]
fn length_0_is_acknowledged_and_sends_nothing() {
    let mut bench = Bench::new(plain());
    bench.outputs(&image(1, 0, b"stale"));
    bench.wait(SECOND);
    assert_eq!((bench.status(), bench.sent()), (1, vec![]));
}

#[test]
fn a_length_above_32_counts_as_32_and_is_reported_once() {
    for (length, report) in [(32, None), (33, Some(33)), (255, Some(255))] {
        let (mut bench, outputs) = (Bench::new(plain()), image(1, length, &pattern(32)));
        assert_eq!(bench.outputs(&outputs).excess_length, report);
        assert_eq!(bench.outputs(&outputs).excess_length, None);
        bench.wait(SECOND);
        assert_eq!(bench.sent(), pattern(32));
    }
}

#[test]
fn an_offered_chunk_has_left_the_fifo_and_stays_unchanged() {
    let mut bench = Bench::new(plain());
    bench.arrive(b"abc");
    bench.wait(SECOND);
    assert_eq!(bench.channel.levels().receive, 0);
    bench.arrive(&pattern(40));
    bench.write(0, &[]);
    assert_eq!(bench.inputs(), image(2, 3, b"abc"));
    assert_eq!(bench.channel.levels().receive, 40);
}

#[test]
fn optimisation_offers_at_32_bytes() {
    let mut bench = Bench::new(plain());
    bench.arrive(&pattern(31));
    assert_eq!(bench.status(), 0);
    bench.arrive(&[31]);
    assert_eq!(bench.inputs(), image(2, 32, &pattern(32)));
}

#[test]
fn optimisation_offers_after_16_idle_bit_times() {
    let mut bench = Bench::new(plain());
    bench.arrive(b"abc");
    assert_eq!(bench.channel.deadline(), Some(bench.now + 1_666_667));
    bench.wait(1_666_666);
    assert_eq!(bench.status(), 0);
    bench.wait(1);
    assert_eq!(bench.inputs(), image(2, 3, b"abc"));
    assert_eq!(bench.channel.deadline(), None);
}

#[test]
fn a_pause_ends_a_chunk_even_if_nobody_polled_during_it() {
    let mut bench = Bench::new(plain());
    bench.channel.receive(MS, Ok(b'a'));
    bench.channel.receive(SECOND, Ok(b'b'));
    assert_eq!(bench.offered(), b"a");
}

#[test]
fn without_optimisation_one_byte_is_offered_at_once() {
    let mut bench = Bench::new(Settings { optimise: false, ..plain() });
    bench.arrive(b"abc");
    assert_eq!(bench.inputs(), image(2, 1, b"a"));
    bench.write(2, &[]);
    assert_eq!(bench.inputs(), image(0, 2, b"bc"));
}

#[test]
fn buffer_full_is_set_exactly_while_the_fifo_holds_1024_bytes() {
    let mut bench = Bench::new(plain());
    bench.arrive(&pattern(32 + 1023));
    assert_eq!(bench.status(), 0b0000_0010);
    bench.arrive(b"x");
    assert_eq!((bench.status(), bench.channel.levels().receive), (0b0000_1010, 1024));
    assert_eq!(bench.write(2, &[]), 0b0000_0000);
}

#[test]
fn a_byte_at_a_full_fifo_is_dropped_and_overrun_latches() {
    let (mut bench, data) = (Bench::new(plain()), pattern(32 + 1024));
    bench.arrive(&data);
    assert_eq!(bench.channel.receive(bench.now, Ok(0xFF)), Reception::Overrun);
    assert_eq!(bench.status(), 0b0100_1010);
    assert_eq!(bench.read_out(), data);
    assert_eq!(bench.status() & !3, 0b0100_0000);
}

#[test]
fn a_bad_character_is_dropped_and_its_bit_latches_until_an_init() {
    for (error, bit) in [(LineError::Parity, 0x10), (LineError::Framing, 0x20)] {
        let mut bench = Bench::new(plain());
        bench.arrive(b"a");
        assert_eq!(bench.channel.receive(bench.now, Err(error)), Reception::Error);
        bench.arrive(b"b");
        assert_eq!(bench.read_out(), b"ab");
        assert_eq!(bench.status() & !3, bit);
        bench.write(4, &[]);
        assert_eq!(bench.write(0, &[]), 0);
    }
}

#[test]
fn seven_data_bits_lose_bit_7_both_ways() {
    let mut bench = Bench::new(settings("rs232 9600 7E1"));
    bench.arrive(&[0xC1]);
    bench.write(1, &[0xFF]);
    bench.wait(SECOND);
    assert_eq!((bench.offered(), bench.sent()), (vec![0x41], vec![0x7F]));
}

#[test]
fn an_init_empties_everything_and_ignores_the_other_bits_and_the_line() {
    let mut bench = Bench::new(plain());
    bench.arrive(&pattern(2000));
    bench.queue(&pattern(96));
    for _ in 0..2 {
        bench.write(0xFF, b"ignored");
        assert_eq!(bench.channel.receive(bench.now, Ok(1)), Reception::Ignored);
        bench.channel.receive(bench.now, Err(LineError::Parity));
        bench.wait(SECOND);
        assert_eq!(bench.inputs(), image(4, 0, &[]));
        assert_eq!(bench.channel.levels(), Levels::default());
    }
    bench.write(0, &[]);
    bench.wait(SECOND);
    assert_eq!((bench.inputs(), bench.sent()), ([0; 34], vec![]));
}

#[test]
fn changed_settings_wait_for_the_next_init() {
    let mut bench = Bench::new(plain());
    bench.stored = settings("rs422 1200 8E2");
    bench.write(1, b"a");
    assert_eq!(bench.channel.deadline(), Some(1_041_667));
    assert!(bench.outputs(&image(4, 0, &[])).initialised);
    assert!(!bench.outputs(&image(4, 0, &[])).initialised);
    bench.write(1, b"a");
    assert_eq!(bench.channel.deadline(), Some(10 * MS));
}

#[test]
fn a_burst_is_what_the_fifo_held_at_the_edge_and_has_no_gap() {
    let mut bench = Bench::new(continuous());
    bench.queue(&pattern(64));
    bench.wait(SECOND);
    assert_eq!(bench.sent(), []);
    bench.write(8, &[]);
    assert_eq!(bench.write(9, b"later"), 1);
    bench.wait(66_666_666);
    assert_eq!(bench.status(), 1);
    bench.wait(1);
    assert_eq!(bench.status(), 5);
    bench.write(9, b"later");
    bench.wait(SECOND);
    let ends = (1..).map(|count| SECOND + plain().line.character_times(count));
    assert_eq!(bench.line, ends.zip(pattern(64)).collect::<Vec<_>>());
    bench.write(1, &[]);
    bench.write(9, &[]);
    bench.wait(SECOND);
    assert_eq!(bench.sent()[64..], *b"later");
}

#[test]
fn a_chunk_that_comes_with_the_edge_is_part_of_the_burst() {
    let mut bench = Bench::new(continuous());
    bench.write(9, b"abc");
    bench.wait(SECOND);
    assert_eq!((bench.status(), bench.sent()), (5, b"abc".to_vec()));
}

#[test]
fn an_empty_burst_is_sent_at_once() {
    assert_eq!(Bench::new(continuous()).write(8, &[]), 4);
}

#[test]
fn a_burst_whose_bit_has_fallen_leaves_without_a_report() {
    let mut bench = Bench::new(continuous());
    bench.write(9, b"abc");
    bench.write(1, &[]);
    bench.wait(SECOND);
    assert_eq!((bench.status(), bench.sent()), (1, b"abc".to_vec()));
}

#[test]
fn outside_continuous_mode_bit_3_is_ignored() {
    let mut bench = Bench::new(plain());
    assert_eq!(bench.write(8, &[]), 0);
    bench.write(9, b"abc");
    bench.wait(SECOND);
    assert_eq!((bench.status(), bench.sent()), (1, b"abc".to_vec()));
}

#[test]
fn a_frozen_channel_keeps_its_toggles_while_its_port_goes_on() {
    let mut bench = Bench::new(plain());
    bench.write(1, b"out");
    bench.channel.freeze();
    bench.arrive(&pattern(40));
    bench.wait(SECOND);
    assert_eq!((bench.status(), bench.sent()), (1, b"out".to_vec()));
    assert_eq!((bench.channel.levels().receive, bench.channel.deadline()), (40, None));
    assert_eq!(bench.write(1, b"out"), 3);
    assert_eq!(bench.read_out(), pattern(40));
    assert_eq!(bench.sent(), b"out");
}

#[test]
fn a_reset_returns_to_the_state_after_power_on() {
    let mut bench = Bench::new(plain());
    bench.arrive(&pattern(2000));
    bench.queue(b"abc");
    bench.channel.reset(&continuous());
    assert_eq!((bench.inputs(), bench.channel.deadline()), ([0; 34], None));
    assert_eq!(bench.channel.levels(), Levels::default());
    assert_eq!(bench.channel.settings(), &continuous());
}

#[test]
fn a_long_run_neither_drifts_nor_depends_on_polling() {
    let run = |step: u64| {
        let stored = settings("rs232 230400 8N1");
        let mut channel = Channel::new(&RS02, &stored);
        let mut ends = Vec::new();
        for chunk in 0..720_u64 {
            let now = chunk * 1_380_000;
            for until in (now.saturating_sub(1_380_000)..now).step_by(step as usize).chain([now]) {
                ends.extend(std::iter::from_fn(|| channel.poll_transmit(until)));
            }
            channel.handle_outputs(now, &image(!chunk as u8 & 1, 32, &[]), &stored);
        }
        ends.extend(std::iter::from_fn(|| channel.poll_transmit(u64::MAX)));
        ends
    };
    let ends = run(SECOND);
    assert_eq!((ends.len(), ends.last()), (23_040, Some(&(SECOND, 0))));
    assert_eq!(run(17_000), ends);
}

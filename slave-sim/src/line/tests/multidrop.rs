use std::sync::{Arc, Mutex};

use field_devices::Points;

use super::*;

const LINE: &str = "rs485 9600 8N1";

type Heard = Arc<Mutex<Vec<(Nanos, Result<u8, LineError>)>>>;

/// Notes all that it hears, and says `reply` once, at `at`.
struct Talker {
    heard: Heard,
    at: Option<Nanos>,
    reply: Vec<u8>,
}

impl field_devices::Station for Talker {
    fn receive(&mut self, at: Nanos, character: Result<u8, LineError>) {
        assert!(self.at.is_none_or(|due| at <= due), "its deadline was passed over");
        self.heard.lock().unwrap().push((at, character));
    }

    fn poll(&mut self, now: Nanos, output: &mut Vec<u8>) {
        assert_eq!(self.at.take(), Some(now));
        output.append(&mut self.reply);
    }

    fn deadline(&self) -> Option<Nanos> {
        self.at
    }
}

impl Points for Talker {
    fn input_count(&self) -> u8 {
        0
    }

    fn output_count(&self) -> u8 {
        0
    }

    fn inputs(&self) -> u32 {
        0
    }

    fn set_inputs(&mut self, _: Nanos, _: u32) {}

    fn outputs(&mut self, _: Nanos) -> u32 {
        0
    }

    fn power_cycle(&mut self, _: Nanos) {}
}

fn talker(at: Nanos, reply: &[u8]) -> (Station, Heard) {
    let heard = Heard::default();
    let model = Talker { heard: heard.clone(), at: Some(at), reply: reply.into() };
    (Station::new("talker", 1, model), heard)
}

fn listener() -> (Station, Heard) {
    talker(0, b"")
}

fn line(settings: &str, stations: impl IntoIterator<Item = Station>) -> Terminal {
    Terminal::wired(settings, Multidrop::new(stations).unwrap().wiring())
}

fn characters(heard: &Heard) -> Vec<Result<u8, LineError>> {
    heard.lock().unwrap().iter().map(|&(_, character)| character).collect()
}

#[test]
fn everyone_but_the_talker_hears_each_character_as_it_ends() {
    let ((first, by_first), (second, by_second)) = (talker(10 * MS, b"xy"), listener());
    let mut terminal = line(LINE, [first, second]);
    terminal.write(0, 1, b"ab");
    terminal.wait(SECOND);
    let asked = [(1_041_667, Ok(b'a')), (2_083_334, Ok(b'b'))];
    let answered = [(11_041_667, Ok(b'x')), (12_083_334, Ok(b'y'))];
    assert_eq!(*by_first.lock().unwrap(), asked);
    assert_eq!(*by_second.lock().unwrap(), [asked, answered].concat());
    assert_eq!((terminal.seen(0), terminal.uarts.deadline()), (clean(b"xy"), None));
}

#[test]
fn a_station_with_other_settings_reads_what_a_uart_would() {
    let stations = [listener(), listener(), listener()];
    let heard = stations.each_ref().map(|(_, heard)| heard.clone());
    let [(odd, _), (fast, _), (two_stops, _)] = stations;
    let frame = |text: &str| text.parse().unwrap();
    let stations = [odd.frame(frame("8O1")), fast.baud(38400), two_stops.frame(frame("8E2"))];
    let mut terminal = line("rs485 9600 8E1", stations);
    terminal.write(0, 1, &[0xFF]);
    terminal.wait(SECOND);
    // At four times the rate, the start bit and the parity bit each look like a whole 0xF8.
    let expected = [vec![Err(LineError::Parity)], vec![Ok(0xF8); 2], vec![Ok(0xFF)]];
    assert_eq!(heard.each_ref().map(characters), expected);
}

#[test]
fn the_channel_misreads_a_station_with_other_settings() {
    let mut terminal = line(LINE, [talker(MS, &[0]).0.baud(4800)]);
    terminal.wait(SECOND);
    assert_eq!(terminal.seen(0), (vec![], Status::FRAMING_ERROR));
}

#[test]
fn two_stations_that_talk_at_once_garble_only_the_characters_that_overlap() {
    let (third, heard) = listener();
    let mut terminal = line(LINE, [talker(MS, b"abcd").0, talker(5 * MS / 2, b"x").0, third]);
    terminal.wait(SECOND);
    let garbled = Err(LineError::Framing);
    assert_eq!(characters(&heard), [Ok(b'a'), garbled, garbled, Ok(b'd')]);
    assert_eq!(terminal.seen(0).1, Status::FRAMING_ERROR);
}

#[test]
fn the_channel_collides_with_a_station_unless_it_has_finished() {
    for (start, collides) in [(1_041_666, true), (1_041_667, false)] {
        let (second, heard) = listener();
        let mut terminal = line(LINE, [talker(start, b"x").0, second]);
        terminal.write(0, 1, b"a");
        terminal.wait(SECOND);
        if collides {
            assert_eq!(characters(&heard), [Err(LineError::Framing); 2]);
            assert_eq!(terminal.seen(0), (vec![], Status::FRAMING_ERROR));
        } else {
            assert_eq!(characters(&heard), [Ok(b'a'), Ok(b'x')]);
            assert_eq!(terminal.seen(0), clean(b"x"));
        }
    }
}

#[test]
fn nothing_is_readable_unless_the_channel_is_in_rs485() {
    for mode in ["rs232", "rs422"] {
        let (station, heard) = talker(10 * MS, b"x");
        let mut terminal = line(&format!("{mode} 9600 8N1"), [station]);
        terminal.write(0, 1, b"a");
        terminal.wait(SECOND);
        assert_eq!(characters(&heard), [Err(LineError::Framing)]);
        assert_eq!(terminal.seen(0), (vec![], Status::FRAMING_ERROR));
    }
}

#[test]
fn a_power_cycle_breaks_a_reply_off() {
    let mut terminal = line(LINE, [talker(0, b"abcd").0]);
    terminal.wait(5 * MS / 2);
    terminal.uarts.wiring_mut(0).unwrap().act(1, StationAction::PowerCycle).unwrap();
    terminal.wait(SECOND);
    assert_eq!(terminal.seen(0).0, b"ab");
}

#[test]
fn a_line_takes_32_stations_and_no_more() {
    let of = |count| Multidrop::new((0..count).map(|_| listener().0)).map(drop);
    assert_eq!((of(32), of(33)), (Ok(()), Err(LineFull)));
}

#[test]
fn what_is_heard_does_not_depend_on_how_often_the_line_is_polled() {
    let run = |seed, step| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (stations, heard): (Vec<_>, Vec<_>) = (0..4)
            .map(|_| {
                let (station, heard) = talker(rng.u64(..30 * MS), &rng.u32(..).to_le_bytes());
                let frame = rng.choice(["8N1", "8N1", "7E1", "8O2"]).unwrap().parse().unwrap();
                (station.baud(rng.choice([2400, 9600, 9600, 57600]).unwrap()).frame(frame), heard)
            })
            .unzip();
        let mut terminal = line(LINE, stations);
        terminal.step = step;
        terminal.write(0, 1, &rng.u64(..).to_le_bytes());
        terminal.wait(60 * MS);
        let heard: Vec<_> = heard.iter().map(|heard| heard.lock().unwrap().clone()).collect();
        assert!(heard.iter().all(|heard| !heard.is_empty() && heard.is_sorted_by_key(|h| h.0)));
        (heard, terminal.seen(0))
    };
    for seed in 0..60 {
        let at_once = run(seed, SECOND);
        for step in [MS, 37_003] {
            assert_eq!(run(seed, step), at_once, "seed {seed}, step {step}");
        }
    }
}

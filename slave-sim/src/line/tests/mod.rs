mod can;
mod exrm0808;
mod multidrop;
mod runs;

use serial_engine::{RS02, Settings, Status};

use super::*;

const MS: Nanos = 1_000_000;
const SECOND: Nanos = 1000 * MS;

fn settings(line: &str) -> Settings {
    Settings { line: line.parse().unwrap(), ..RS02.factory_settings() }
}

/// Two channels in Op, and a master's hand on them.
struct Terminal {
    uarts: Uarts,
    stored: [Settings; 2],
    now: Nanos,
    /// The longest step between two calls of `advance`.
    step: Nanos,
}

impl Terminal {
    fn new(lines: [&str; 2], wirings: [Wiring; 2]) -> Self {
        let stored = lines.map(settings);
        let mut terminal =
            Self { uarts: Uarts::new(&RS02, stored, wirings), stored, now: 0, step: SECOND };
        terminal.write(0, 0, &[]);
        terminal.write(1, 0, &[]);
        terminal
    }

    fn crossed(lines: [&str; 2]) -> Self {
        Self::new(lines, [Wiring::Cross, Wiring::Cross])
    }

    fn wired(line: &str, wiring: Wiring) -> Self {
        Self::new([line; 2], [wiring, Wiring::Loopback])
    }

    fn write(&mut self, n: usize, control: u8, data: &[u8]) {
        let mut outputs = [0; 34];
        outputs[..2].copy_from_slice(&[control, data.len() as u8]);
        outputs[2..][..data.len()].copy_from_slice(data);
        self.uarts.advance(self.now);
        self.uarts.channel_mut(n).handle_outputs(self.now, &outputs, &self.stored[n]);
    }

    fn wait(&mut self, span: Nanos) {
        self.uarts.advance(self.now);
        let end = self.now + span;
        while self.now < end {
            self.now = end.min(self.now + self.step);
            self.uarts.advance(self.now);
        }
    }

    /// The chunk on offer, and the error bits.
    fn seen(&self, n: usize) -> (Vec<u8>, Status) {
        let (channel, mut inputs) = (self.uarts.channel(n), [0; 34]);
        channel.write_inputs(&mut inputs);
        (inputs[2..][..inputs[1].into()].to_vec(), channel.status() & Status::ERRORS)
    }
}

fn clean(bytes: &[u8]) -> (Vec<u8>, Status) {
    (bytes.to_vec(), Status::empty())
}

fn across(lines: [&str; 2], bytes: &[u8]) -> (Vec<u8>, Status) {
    let mut terminal = Terminal::crossed(lines);
    terminal.write(0, 1, bytes);
    terminal.wait(SECOND);
    assert_eq!((terminal.seen(0), terminal.uarts.deadline()), (clean(b""), None));
    terminal.seen(1)
}

#[test]
fn a_loopback_returns_bytes_except_in_rs485() {
    for (mode, echo) in [("rs232", &b"echo"[..]), ("rs422", b"echo"), ("rs485", b"")] {
        let mut terminal = Terminal::wired(&format!("{mode} 9600 8N1"), Wiring::Loopback);
        terminal.write(0, 1, b"echo");
        terminal.wait(SECOND);
        assert_eq!((terminal.seen(0), terminal.seen(1)), (clean(echo), clean(b"")));
    }
}

#[test]
fn crossed_channels_hear_each_other_at_every_setting() {
    for (baud, frame) in RS02.bauds().flat_map(|baud| RS02.frames().map(move |frame| (baud, frame)))
    {
        let line = format!("rs485 {baud} {frame}");
        assert_eq!(across([&line; 2], &[0, 0xC1]), clean(&[0, frame.mask(0xC1)]));
    }
}

#[test]
fn another_frame_reads_as_it_would_on_a_uart() {
    let read = |from, to, bytes: &[u8]| {
        across([&format!("rs232 9600 {from}"), &format!("rs232 9600 {to}")], bytes)
    };
    assert_eq!(read("8N2", "8N1", b"spare stop bit"), clean(b"spare stop bit"));
    assert_eq!(read("7E1", "8N1", b"AC"), clean(&[0x41, 0xC3]));
    assert_eq!(read("8N1", "7E1", b"AC"), (b"A".to_vec(), Status::PARITY_ERROR));
    assert_eq!(read("8E1", "8O1", b"AC"), (vec![], Status::PARITY_ERROR));
    assert_eq!(read("8E1", "8N1", b"A"), (vec![], Status::FRAMING_ERROR));
}

#[test]
fn another_baud_rate_reads_as_it_would_on_a_uart() {
    let read = |from, to, bytes: &[u8]| {
        across([&format!("rs232 {from} 8N1"), &format!("rs232 {to} 8N1")], bytes)
    };
    assert_eq!(read(9600, 19200, &[0x00]), (vec![], Status::FRAMING_ERROR));
    assert_eq!(read(9600, 19200, &[0xFF]), clean(&[0xFE]));
    // The start bit is over before it is sampled.
    assert_eq!(read(115_200, 9600, &[0xFF]), clean(b""));
}

#[test]
fn rs232_cannot_talk_to_the_differential_modes() {
    assert_eq!(across(["rs232 9600 8N1", "rs485 9600 8N1"], b"a"), (vec![], Status::FRAMING_ERROR));
    assert_eq!(across(["rs422 9600 8N1", "rs485 9600 8N1"], b"a"), clean(b"a"));
}

#[test]
fn only_in_rs485_do_two_that_talk_at_once_get_a_framing_error() {
    let talk = |line, pause| {
        let mut terminal = Terminal::crossed([line; 2]);
        terminal.write(0, 1, b"a");
        terminal.wait(pause);
        terminal.write(1, 1, b"b");
        terminal.wait(SECOND);
        [terminal.seen(0), terminal.seen(1)]
    };
    let garbled = || (vec![], Status::FRAMING_ERROR);
    assert_eq!(talk("rs485 9600 8N1", 0), [garbled(), garbled()]);
    assert_eq!(talk("rs485 9600 8N1", 1_041_666), [garbled(), garbled()]);
    assert_eq!(talk("rs485 9600 8N1", 1_041_667), [clean(b"b"), clean(b"a")]);
    assert_eq!(talk("rs422 9600 8N1", 0), [clean(b"b"), clean(b"a")]);
}

#[test]
fn what_crosses_does_not_depend_on_how_often_the_lines_run() {
    for seed in 0..200 {
        let run = |step| {
            let mut random = fastrand::Rng::with_seed(seed);
            let lines = [(); 2].map(|()| {
                let mut pick = |choices: [&'static str; 2]| random.choice(choices).unwrap();
                [pick(["rs422", "rs485"]), pick(["9600", "38400"]), pick(["8N1", "7E2"])].join(" ")
            });
            let mut terminal = Terminal { step, ..Terminal::crossed([&lines[0], &lines[1]]) };
            let mut history = Vec::new();
            for _ in 0..10 {
                let data = random.u32(..).to_le_bytes();
                terminal.write(random.usize(..2), random.u8(..5), &data);
                terminal.wait(random.u64(..5 * MS));
                history
                    .push([0, 1].map(|n| (terminal.seen(n), terminal.uarts.channel(n).levels())));
            }
            history
        };
        assert_eq!(run(SECOND), run(77_777), "seed {seed}");
    }
}

#[test]
fn a_far_end_hears_each_byte_at_its_stop_bit() {
    let far = FarEnd::new();
    let mut terminal = Terminal::wired("rs485 1200 8E2", far.wiring());
    terminal.write(0, 1, b"abc");
    terminal.wait(30 * MS - 1);
    assert_eq!(far.take_timed(), [(10 * MS, b'a'), (20 * MS, b'b')]);
    terminal.wait(1);
    assert_eq!(far.take(), b"c");
}

#[test]
fn a_far_end_sends_bytes_and_errors_at_the_line_rate() {
    let far = FarEnd::new();
    let mut terminal = Terminal::wired("rs232 1200 8E2", far.wiring());
    terminal.wait(SECOND);
    far.send(b"a");
    far.send_error(LineError::Parity);
    far.send(b"b");
    assert_eq!(terminal.uarts.deadline(), Some(SECOND));
    terminal.wait(30 * MS - 1);
    assert_eq!(far.unsent(), 1);
    terminal.wait(SECOND);
    assert_eq!(terminal.seen(0), (b"ab".to_vec(), Status::PARITY_ERROR));
}

#[test]
fn only_a_pause_of_16_bit_times_ends_a_chunk() {
    for (bits, chunk) in [(15, &b"ab"[..]), (16, b"a")] {
        let far = FarEnd::new();
        let mut terminal = Terminal::wired("rs232 1000 8N1", far.wiring());
        far.send(b"a");
        terminal.wait((10 + bits) * MS);
        far.send(b"b");
        terminal.wait(SECOND);
        assert_eq!(terminal.seen(0), clean(chunk));
    }
}

#[test]
fn a_peer_gets_the_settings_at_each_init() {
    let far = FarEnd::new();
    let mut terminal = Terminal::wired("rs232 9600 8N1", far.wiring());
    terminal.stored[0] = settings("rs422 1200 7O2");
    terminal.wait(MS);
    assert_eq!(far.line(), Some(settings("rs232 9600 8N1").line));
    terminal.write(0, 4, &[]);
    assert_eq!(terminal.uarts.deadline(), Some(MS));
    terminal.wait(MS);
    assert_eq!(far.line(), Some(terminal.stored[0].line));
}

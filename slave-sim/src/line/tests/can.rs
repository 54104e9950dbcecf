use field_devices::device::rp2;
use field_devices::protocol::can::{Bus, Frame, Participant};
use field_devices::protocol::slcan::{Adapter, Decoder, Event};

use super::*;

/// Sends `count` numbered frames of 8 bytes, one each millisecond from 10 ms on.
struct Counter {
    sent: u64,
    count: u64,
}

impl Participant for Counter {
    fn receive(&mut self, _: Nanos, _: &Frame) {}

    fn poll_transmit(&mut self, now: Nanos) -> Option<Frame> {
        self.deadline().filter(|&at| at <= now)?;
        self.sent += 1;
        Some(Frame::standard(0x181, &self.sent.to_le_bytes()))
    }

    fn deadline(&self) -> Option<Nanos> {
        (self.sent < self.count).then_some((10 + self.sent) * MS)
    }
}

/// A master that speaks to an open adapter.
struct Host {
    terminal: Terminal,
    control: u8,
    taken: bool,
    decoder: Decoder,
}

impl Host {
    fn new(line: &str, wiring: Wiring) -> Self {
        let terminal = Terminal::wired(line, wiring);
        let mut host = Self { terminal, control: 0, taken: false, decoder: Decoder::new() };
        host.send(b"O\r");
        assert_eq!(host.listen(10 * MS), []);
        host
    }

    fn send(&mut self, bytes: &[u8]) {
        self.control ^= 1;
        self.terminal.write(0, self.control, bytes);
    }

    /// Takes a chunk, if there is one, each millisecond.
    fn listen(&mut self, span: Nanos) -> Vec<Event> {
        let mut events = Vec::new();
        for _ in 0..span / MS {
            self.terminal.wait(MS);
            if (self.terminal.uarts.channel(0).status().bits() & 2 != 0) != self.taken {
                let chunk = self.terminal.seen(0).0;
                events.extend(chunk.into_iter().filter_map(|byte| self.decoder.push(byte)));
                (self.taken, self.control) = (!self.taken, self.control ^ 2);
                self.terminal.write(0, self.control, &[]);
            }
        }
        events
    }
}

fn numbers(events: Vec<Event>) -> Vec<u64> {
    let number = |event| match event {
        Event::Frame(frame) => u64::from_le_bytes(frame.data().try_into().unwrap()),
        other => panic!("{other:?}"),
    };
    events.into_iter().map(number).collect()
}

#[test]
fn a_bus_busier_than_the_line_fills_it_and_each_lost_frame_is_counted() {
    for (line, rate) in [("rs232 115200 8N1", 523), ("rs422 9600 8E1", 39)] {
        let bus = Bus::new();
        let counter = bus.attach(Counter { sent: 0, count: 1000 });
        let mut host = Host::new(line, CanAdapter::new(&bus).wiring());
        let mut heard = numbers(host.listen(SECOND));
        // The terminal may still hold up to two chunks.
        assert!((rate - 2..=rate).contains(&heard.len()), "{line}: {}", heard.len());
        heard.extend(numbers(host.listen(4 * SECOND)));
        assert!(heard.is_sorted_by(|a, b| a < b));
        assert_eq!(heard.len(), rate + 1 + Adapter::LINE_QUEUE);
        assert_eq!(heard.len() as u64 + bus.counters().dropped, 1000);

        counter.with(host.terminal.now, |counter| counter.count += 1);
        assert_eq!(numbers(host.listen(100 * MS)), [1001]);
    }
}

#[test]
fn talking_at_once_loses_the_frame_only_in_rs485() {
    for (line, refused) in [("rs422 115200 8N1", 0), ("rs485 115200 8N1", 1)] {
        let bus = Bus::new();
        bus.attach(Counter { sent: 0, count: 1 });
        let mut host = Host::new(line, CanAdapter::new(&bus).wiring());
        host.send(b"t60184000100000000000");
        host.listen(100 * MS);
        host.send(b"\rt0800\r");
        host.listen(100 * MS);
        assert_eq!(bus.counters().refused.min(1), refused, "{line}");
        assert_eq!(bus.counters().frames == 3, refused == 0, "{line}");
    }
}

#[test]
fn the_verbs_and_the_status_reach_a_node_by_its_id() {
    let bus = Bus::new();
    let adapter = CanAdapter::new(&bus).station("rp2", 1, bus.attach(rp2::Model::default()));
    let mut host = Host::new("rs232 115200 8N1", adapter.wiring());
    let frame = |text: &str| Event::Frame(text.parse().unwrap());
    let act = |host: &mut Host, number, action| {
        host.terminal.uarts.wiring_mut(0).unwrap().act(number, action).map(|()| host.listen(SECOND))
    };
    let outputs =
        |host: &Host| host.terminal.uarts.wiring(0).stations(host.terminal.now)[0].outputs;
    host.send(b"t00020101\rt2011A5\r");
    host.listen(SECOND);
    assert_eq!(outputs(&host), 0xA5);
    assert_eq!(act(&mut host, 1, StationAction::SetInputs(0x1234)), Ok(vec![frame("181#3412")]));
    assert!(
        act(&mut host, 1, StationAction::SetInputs(1 << 16)).unwrap_err().contains("16 inputs")
    );
    assert!(act(&mut host, 2, StationAction::PowerCycle).unwrap_err().contains("it has [1]"));
    assert!(act(&mut host, 1, StationAction::PowerCycle).unwrap().contains(&frame("701#00")));
    assert_eq!(outputs(&host), 0);
}

//! A line with stations on it, in tokio's paused time, whose traffic a test can spoil.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use field_devices::client::{Link, Options};
use field_devices::device::exrm0808::{Client, Model, Protocol, Switches};
use field_devices::{Points, Station};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::time::{Instant, timeout};

pub const PROTOCOLS: [Protocol; 4] =
    [Protocol::ModbusRtu, Protocol::ModbusAscii, Protocol::ComputerLink1, Protocol::ComputerLink4];

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Gives what arrives in place of some bytes, and how much later.
pub type Spoil = Box<dyn FnOnce(Vec<u8>) -> (Duration, Vec<u8>) + Send>;

pub struct Line<M> {
    pub models: Vec<M>,
    /// One is used up by each request.
    pub spoil_requests: VecDeque<Spoil>,
    /// One is used up by each reply.
    pub spoil_replies: VecDeque<Spoil>,
    /// How long after sending the client hears its own bytes.
    pub echo: Option<Duration>,
    /// Until then a byte arrives every millisecond.
    pub babble_until: Instant,
    /// What the client sent, and the silence before it.
    pub sent: Vec<(Duration, Vec<u8>)>,
    start: Instant,
}

impl<M> Line<M> {
    fn now(&self) -> u64 {
        self.start.elapsed().as_nanos() as u64
    }
}

pub struct Rig<M> {
    pub link: Link,
    line: Arc<Mutex<Line<M>>>,
}

impl<M: Station + 'static> Rig<M> {
    pub fn new(models: Vec<M>, retries: u8) -> Self {
        let (near, far) = tokio::io::duplex(4096);
        let line = Arc::new(Mutex::new(Line {
            models,
            spoil_requests: VecDeque::new(),
            spoil_replies: VecDeque::new(),
            echo: None,
            babble_until: Instant::now(),
            sent: Vec::new(),
            start: Instant::now(),
        }));
        tokio::spawn(carry(far, line.clone()));
        let mut options = Options::default();
        options.retries = retries;
        Self { link: Link::new(near, options), line }
    }

    pub fn line(&self) -> MutexGuard<'_, Line<M>> {
        self.line.lock().unwrap()
    }

    pub fn spoil_request(
        &self,
        spoil: impl FnOnce(Vec<u8>) -> (Duration, Vec<u8>) + Send + 'static,
    ) {
        self.line().spoil_requests.push_back(Box::new(spoil));
    }

    pub fn spoil_reply(&self, spoil: impl FnOnce(Vec<u8>) -> (Duration, Vec<u8>) + Send + 'static) {
        self.line().spoil_replies.push_back(Box::new(spoil));
    }
}

impl Rig<Model> {
    /// One station, whose inputs show its number.
    pub fn single(protocol: Protocol, station: u8, retries: u8) -> (Self, Client) {
        let rig = Self::new(vec![model(protocol, station)], retries);
        let client = Client::new(rig.link.clone(), protocol, station).unwrap();
        (rig, client)
    }

    pub fn at_module<T>(&self, act: impl FnOnce(&mut Model, u64) -> T) -> T {
        let mut line = self.line();
        let now = line.now();
        act(&mut line.models[0], now)
    }

    pub fn outputs(&self) -> u32 {
        self.at_module(|model, now| model.outputs(now))
    }
}

pub fn model(protocol: Protocol, station: u8) -> Model {
    let switches = Switches::from_byte(station, (protocol as u8) << 6 | 0x07).unwrap();
    Model::new(switches).with_inputs(station)
}

async fn carry<M: Station>(mut stream: DuplexStream, line: Arc<Mutex<Line<M>>>) {
    let (mut requests, mut replies) = (Vec::new(), Vec::new());
    let mut last_byte = Instant::now();
    let mut buffer = [0; 512];
    loop {
        let read = timeout(ms(1), stream.read(&mut buffer)).await;
        let now = Instant::now();
        let spoiled = |spoils: &mut VecDeque<Spoil>, bytes| match spoils.pop_front() {
            Some(spoil) => {
                let (delay, bytes) = spoil(bytes);
                (now + delay, bytes)
            }
            None => (now, bytes),
        };
        let due = |queue: &mut Vec<(Instant, Vec<u8>)>| -> Vec<u8> {
            queue.extract_if(.., |(at, _)| *at <= now).flat_map(|(_, bytes)| bytes).collect()
        };
        let output = {
            let line = &mut *line.lock().unwrap();
            match read {
                Ok(Ok(0) | Err(_)) => return,
                Ok(Ok(count)) => {
                    let bytes = buffer[..count].to_vec();
                    line.sent.push((now - last_byte, bytes.clone()));
                    last_byte = now;
                    replies.extend(line.echo.map(|delay| (now + delay, bytes.clone())));
                    requests.push(spoiled(&mut line.spoil_requests, bytes));
                }
                Err(_) => {}
            }
            let (nanos, arrived, mut reply) = (line.now(), due(&mut requests), Vec::new());
            for model in &mut line.models {
                arrived.iter().for_each(|&byte| model.receive(nanos, Ok(byte)));
                model.poll(nanos, &mut reply);
            }
            if !reply.is_empty() {
                let (at, bytes) = spoiled(&mut line.spoil_replies, reply);
                replies.push((at + line.echo.unwrap_or_default(), bytes));
            }
            let mut output = due(&mut replies);
            output.extend((now < line.babble_until).then_some(b'1'));
            output
        };
        if !output.is_empty() {
            last_byte = now;
            if stream.write_all(&output).await.is_err() {
                return;
            }
        }
    }
}

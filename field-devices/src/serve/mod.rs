//! Runs a model in real time on an endpoint.

mod can;

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use host_io::{Listener, Port};
use serial_engine::Nanos;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::Station;

/// How many clients a `listen:` endpoint serves at once. The next one is refused.
pub const MAX_CLIENTS: usize = 64;
const CHUNK: usize = 1024;
/// The silence that ends a client's turn on a line. No model takes as long to answer.
const TURN: Duration = Duration::from_millis(250);
/// How long a client may hold a line by not reading.
const UNREAD: Duration = Duration::from_secs(5);
/// The silence that stands for a new connection, on an endpoint that is one endless stream.
const RECONNECT: Duration = Duration::from_secs(1);

/// A model with a running clock. Its clones are the same device.
///
/// Bytes reach the model as they come, without the pace or the errors of a serial line.
#[derive(Debug)]
pub struct Server<M>(Arc<Shared<M>>);

#[derive(Debug)]
struct Shared<M> {
    model: Mutex<M>,
    start: Instant,
    touched: watch::Sender<()>,
    turn: tokio::sync::Mutex<()>,
}

impl<M> Clone for Server<M> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<M: Send + 'static> Server<M> {
    /// Starts the model's clock at 0.
    pub fn new(model: M) -> Self {
        Self(Arc::new(Shared {
            model: Mutex::new(model),
            start: Instant::now(),
            touched: watch::Sender::new(()),
            turn: tokio::sync::Mutex::new(()),
        }))
    }

    /// Looks at the model or changes it. `action` also gets the model's time.
    pub fn with<T>(&self, action: impl FnOnce(&mut M, Nanos) -> T) -> T {
        let result = self.lock(action);
        self.0.touched.send_replace(());
        result
    }

    /// Serves a model that stands on a serial line, until the future is dropped.
    ///
    /// The clients of a `listen:` endpoint take turns, and each gets only its own answers.
    pub async fn serve_line(self, port: Port) -> io::Result<()>
    where
        M: Station,
    {
        match listener(port) {
            Ok(listener) => {
                accept(listener, |mut client| {
                    let server = self.clone();
                    async move { server.take_turns(client.stream_mut(), Some(UNREAD)).await }
                })
                .await
            }
            Err(port) => bridge(*port, |stream| self.take_turns(stream, None)).await,
        }
    }

    /// Serves a model that accepts connections, until the future is dropped.
    ///
    /// Each client of a `listen:` endpoint gets its own from `connect`. Any other endpoint is one
    /// connection, which begins anew when the model closes it and after a second of silence.
    pub async fn serve_connections<C: Station + 'static>(
        self,
        port: Port,
        connect: impl Fn(&mut M) -> C,
    ) -> io::Result<()> {
        let connect = || self.lock(|model, _| connect(model));
        match listener(port) {
            Ok(listener) => {
                accept(listener, |mut client| {
                    let (server, connection) = (self.clone(), connect());
                    async move { server.converse(client.stream_mut(), connection, None).await }
                })
                .await
            }
            Err(port) => {
                bridge(*port, async |mut stream| {
                    loop {
                        self.converse(&mut stream, connect(), Some(RECONNECT)).await?;
                    }
                })
                .await
            }
        }
    }

    /// Reads the clock under the lock, so that the model's calls are in the order of their times.
    fn lock<T>(&self, action: impl FnOnce(&mut M, Nanos) -> T) -> T {
        let mut model = self.0.model.lock().unwrap_or_else(PoisonError::into_inner);
        action(&mut model, self.0.start.elapsed().as_nanos() as Nanos)
    }

    async fn wait_for(&self, deadline: Option<Nanos>) {
        match deadline {
            Some(at) => sleep_until(self.0.start + Duration::from_nanos(at)).await,
            None => std::future::pending().await,
        }
    }

    /// Ends when either side closes, or after `patience` without a byte.
    async fn converse(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Unpin,
        mut connection: impl Station,
        patience: Option<Duration>,
    ) -> io::Result<()> {
        let mut touched = self.0.touched.subscribe();
        let (mut buffer, mut count) = ([0; CHUNK], 0);
        let mut heard = Instant::now();
        loop {
            let output = self.lock(|_, now| step(&mut connection, now, &buffer[..count]));
            if std::mem::take(&mut count) > 0 {
                // On a bus, these bytes give the other connections work, and they get their turn.
                self.0.touched.send_replace(());
                touched.mark_unchanged();
                tokio::task::yield_now().await;
            }
            stream.write_all(&output).await?;
            if connection.is_closed() {
                return Ok(());
            }
            tokio::select! {
                biased;
                read = stream.read(&mut buffer) => match read? {
                    0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                    read => (count, heard) = (read, Instant::now()),
                },
                _ = touched.changed() => {}
                () = self.wait_for(connection.deadline()) => {}
                () = sleep_until(heard + patience.unwrap_or_default()), if patience.is_some() => {
                    return Ok(());
                }
            }
        }
    }

    /// Holds the line from a client's first byte until it has its answer, or has fallen silent.
    async fn take_turns(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Unpin,
        unread: Option<Duration>,
    ) -> io::Result<()>
    where
        M: Station,
    {
        let (mut buffer, mut count) = ([0; CHUNK], 0);
        loop {
            if count == 0 {
                count = stream.read(&mut buffer).await?;
            }
            if count == 0 {
                return Ok(());
            }
            let _turn = self.0.turn.lock().await;
            // What is still due answers a client whose turn is over.
            self.lock(|model, now| step(model, now, &[]));
            let (mut answered, mut sending) = (false, true);
            loop {
                let (output, deadline) = self.lock(|model, now| {
                    let output = step(model, now, &buffer[..std::mem::take(&mut count)]);
                    (output, model.deadline().filter(|&at| at < now + TURN.as_nanos() as Nanos))
                });
                timeout(unread.unwrap_or(Duration::MAX), stream.write_all(&output)).await??;
                answered |= !output.is_empty();
                if deadline.is_none() && (answered || !sending) {
                    break;
                }
                tokio::select! {
                    biased;
                    // A client that has broken off keeps its turn, so that nobody gets its answer.
                    read = stream.read(&mut buffer), if sending => match read {
                        Ok(0) | Err(_) => sending = false,
                        Ok(read) => count = read,
                    },
                    () = self.wait_for(deadline) => {}
                    () = sleep(TURN) => break,
                }
                if answered && count > 0 {
                    break;
                }
            }
        }
    }
}

/// Gives `bytes` to the station, and returns what it sends.
fn step(station: &mut impl Station, now: Nanos, bytes: &[u8]) -> Vec<u8> {
    let mut output = Vec::new();
    station.poll(now, &mut output);
    for &byte in bytes {
        station.receive(now, Ok(byte));
        station.poll(now, &mut output);
    }
    output
}

fn listener(port: Port) -> Result<Listener, Box<Port>> {
    match port.local_addr() {
        Some(_) => Ok(port.into_listener().expect("only a listener has an address")),
        None => Err(Box::new(port)),
    }
}

async fn accept<F>(listener: Listener, serve: impl Fn(host_io::Connection) -> F) -> io::Result<()>
where
    F: Future<Output = io::Result<()>> + Send + 'static,
{
    let mut clients = JoinSet::new();
    loop {
        let caller = listener.accept().await;
        // A client's failure ends only its own connection, which the listener logs.
        while clients.try_join_next().is_some() {}
        if clients.len() < MAX_CLIENTS {
            clients.spawn(serve(caller.admit()));
        } else {
            caller.refuse(format_args!("{MAX_CLIENTS} clients are connected"));
        }
    }
}

async fn bridge<F>(port: Port, serve: impl FnOnce(DuplexStream) -> F) -> io::Result<()>
where
    F: Future<Output = io::Result<()>>,
{
    let (near, far) = tokio::io::duplex(CHUNK);
    tokio::select! {
        end = port.bridge(far) => end,
        end = serve(near) => end,
    }
}

//! A peer that a test or a demonstration plays by hand.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Waker;

use serial_engine::{LineError, LineSettings, Nanos};

use super::{Pacer, Peer, Wiring};

/// The far end of a line, in memory. Clones are handles to the same end, usable from any thread.
///
/// It follows the channel's settings. What it is told to send starts when its terminal next runs,
/// and leaves at the line rate. It keeps all that it hears until that is taken, so it suits tests
/// rather than a simulator that runs for days.
#[derive(Clone, Debug, Default)]
pub struct FarEnd(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    now: Nanos,
    line: Option<LineSettings>,
    /// Given since the terminal last ran, so at a time that is not yet known.
    given: Vec<Result<u8, LineError>>,
    /// Whether it has turned CTS off: as asked for, and as the line shows it.
    busy_asked: bool,
    busy: bool,
    pacer: Pacer,
    heard: Vec<(Nanos, u8)>,
    waker: Option<Waker>,
}

impl FarEnd {
    /// A silent far end.
    pub fn new() -> Self {
        Self::default()
    }

    /// The wiring that connects one channel to this end.
    pub fn wiring(&self) -> Wiring {
        Wiring::peer(self.clone())
    }

    /// Wakes `waker` whenever there is something new to send, for a terminal that sleeps.
    pub fn wake_on_send(&self, waker: Waker) {
        self.state().waker = Some(waker);
    }

    /// Sends `bytes` back to back, after whatever is still unsent.
    pub fn send(&self, bytes: &[u8]) {
        self.give(bytes.iter().copied().map(Ok));
    }

    /// Sends one character that the channel will read as `error`.
    pub fn send_error(&self, error: LineError) {
        self.give([Err(error)]);
    }

    /// Turns the channel's CTS on or off, from when its terminal next runs. It starts on.
    pub fn set_ready(&self, ready: bool) {
        self.state().busy_asked = !ready;
        self.give([]);
    }

    /// How many characters have not yet reached the channel.
    pub fn unsent(&self) -> usize {
        let state = self.state();
        state.given.len() + state.pacer.len()
    }

    /// Takes the bytes heard so far.
    pub fn take(&self) -> Vec<u8> {
        self.take_timed().into_iter().map(|(_, byte)| byte).collect()
    }

    /// Takes the bytes heard so far, each with the end of its last stop bit.
    pub fn take_timed(&self) -> Vec<(Nanos, u8)> {
        std::mem::take(&mut self.state().heard)
    }

    /// The settings that the channel runs with, once it is wired.
    pub fn line(&self) -> Option<LineSettings> {
        self.state().line
    }

    fn give(&self, characters: impl IntoIterator<Item = Result<u8, LineError>>) {
        let mut state = self.state();
        state.given.extend(characters);
        if let Some(waker) = &state.waker {
            waker.wake_by_ref();
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Peer for FarEnd {
    fn configure(&mut self, now: Nanos, line: LineSettings) {
        let mut state = self.state();
        state.line = Some(line);
        state.pacer.configure(now, line);
    }

    fn hear(&mut self, at: Nanos, byte: u8) {
        self.state().heard.push((at, byte));
    }

    fn poll_transmit(&mut self, until: Nanos) -> Option<(Nanos, Result<u8, LineError>)> {
        self.state().pacer.poll(until)
    }

    fn deadline(&self) -> Option<Nanos> {
        let state = self.state();
        let news = !state.given.is_empty() || state.busy != state.busy_asked;
        state.pacer.deadline().or(news.then_some(state.now))
    }

    fn sending(&self) -> Option<Range<Nanos>> {
        self.state().pacer.sending()
    }

    fn is_ready(&self) -> bool {
        !self.state().busy
    }

    fn is_independent(&self) -> bool {
        true
    }

    fn exchange(&mut self, now: Nanos) {
        let state = &mut *self.state();
        state.now = now;
        state.busy = state.busy_asked;
        state.pacer.extend(now, state.given.drain(..));
    }
}

//! The line's Modbus master, without I/O. Times count from any fixed moment.
//!
//! Feed it with the `handle_` methods, then call [`Master::poll`] until it gives nothing, and again
//! at [`Master::poll_timeout`].

use std::collections::VecDeque;
use std::time::Duration;

use modbus_wire::tcp::Adu;
use modbus_wire::{Exception, Pdu};
use serial_engine::LineSettings;

use super::queue::{ClientId, Job, Queue};
use super::reply::{Framing, Search};
use super::stats::ModbusStats;
use crate::config::Modbus;

/// A client that stops sending later than this after a request has given up on it.
const PROMPT_CLOSE: Duration = Duration::from_millis(100);
/// How much longer than its own length a frame may take to leave.
const SEND_PATIENCE: Duration = Duration::from_secs(2);
/// How long before the end of the gap behind a reply the next request goes to the channel.
const LEAD: Duration = Duration::from_millis(3);
/// Noise on an idle line causes no more inits than one in this time.
const CLEAR_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Action {
    /// Send these bytes in one piece once the line has been silent for [`Master::gap`], and report
    /// with [`Master::handle_sent`].
    Send(Vec<u8>),
    /// Stop that frame. It is still reported.
    Withdraw,
    /// Clear the error flags, and report with [`Master::handle_cleared`].
    ClearErrors,
    /// A request is finished. A broadcast has no reply.
    Done(ClientId, Option<Adu>),
}

/// What became of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sent {
    Left,
    /// Any part of it may have reached the line, but no more will.
    Unknown,
}

#[derive(Debug)]
enum State {
    Idle,
    Clearing,
    /// `give_up_at` is `None` once the frame is withdrawn.
    Sending {
        search: Search,
        give_up_at: Option<Duration>,
    },
    Awaiting {
        search: Search,
        sent_at: Duration,
    },
}

#[derive(Debug)]
pub(super) struct Master {
    config: Modbus,
    framing: Framing,
    character: Duration,
    gap: Duration,
    queue: Queue,
    state: State,
    /// The request on the line, unless it is answered already or its client has gone.
    current: Option<Job>,
    actions: VecDeque<Action>,
    online: bool,
    stopping: bool,
    echoes: bool,
    errors_latched: bool,
    clear_from: Duration,
    /// When the line will have been silent for a frame gap.
    silent_at: Duration,
    /// The last thing on the line was a valid reply, so no more is likely to come.
    replied: bool,
    /// The end of a guard time or a broadcast's pause.
    held_until: Duration,
    /// Whether an outage has hidden a reply, which may wait in the terminal.
    interrupted: bool,
    after_broadcast: bool,
    /// The last attempt's id on the line. Clients' own ids collide, so they stay in the gateway.
    transaction: u16,
    stats: ModbusStats,
}

impl Master {
    pub fn new(config: Modbus, framing: Framing, line: &LineSettings) -> Self {
        Self {
            config,
            framing,
            character: Duration::from_nanos(line.character_time()),
            gap: config.frame_gap_on(line),
            queue: Queue::default(),
            state: State::Idle,
            current: None,
            actions: VecDeque::new(),
            online: true,
            stopping: false,
            echoes: config.echo,
            errors_latched: false,
            clear_from: Duration::ZERO,
            silent_at: Duration::ZERO,
            replied: false,
            held_until: Duration::ZERO,
            interrupted: false,
            after_broadcast: false,
            transaction: 0,
            stats: ModbusStats::default(),
        }
    }

    pub fn stats(&self) -> ModbusStats {
        ModbusStats { queued: self.queue.len() as u64, ..self.stats.clone() }
    }

    pub fn gap(&self) -> Duration {
        self.gap
    }

    pub fn handle_request(&mut self, now: Duration, client: ClientId, request: Adu) {
        self.stats.requests += 1;
        let (unit, pdu) = (request.frame.unit, &request.frame.pdu);
        let broadcast = self.framing.is_broadcast(unit);
        let refusal = if !(1..0x80).contains(&pdu.function()) {
            Some(Exception::ILLEGAL_FUNCTION)
        } else if !self.online || self.stopping || (broadcast && pdu.is_read_only()) {
            Some(Exception::GATEWAY_PATH_UNAVAILABLE)
        } else {
            self.queue.is_full_for(client).then_some(Exception::SERVER_DEVICE_BUSY)
        };
        let repeatable = pdu.is_read_only() || self.config.retry_writes;
        let retries = if repeatable { self.config.retries } else { 0 };
        let job = Job { client, request, queued_at: now, attempts: 0, retries };
        match refusal {
            Some(exception) => self.refuse(job, exception),
            None => self.queue.push(job),
        }
    }

    /// The client sends no more. TCP does not say whether it still listens, so only its fresh reads
    /// go on waiting, and a fresh write that has nothing before it.
    pub fn handle_half_close(&mut self, now: Duration, client: ClientId) {
        let fresh = |job: &Job| job.attempts == 0 && now <= job.queued_at + PROMPT_CLOSE;
        let mut next = matches!(self.state, State::Idle)
            && now >= self.held_until
            && self.queue.clients() == 1;
        let refused = self.queue.remove(|job| {
            job.client == client
                && !((std::mem::take(&mut next) || job.request.frame.pdu.is_read_only())
                    && fresh(job))
        });
        refused.into_iter().for_each(|job| self.refuse(job, Exception::SERVER_DEVICE_BUSY));
        for job in self.queue.jobs_of(client).chain(&mut self.current) {
            if job.client == client {
                job.retries = 0;
            }
        }
    }

    pub fn handle_gone(&mut self, client: ClientId) {
        self.stats.abandoned += self.queue.remove(|job| job.client == client).len() as u64;
        if self.current.take_if(|job| job.client == client).is_some() {
            self.stats.abandoned += 1;
            // Without a checksum, the server would complete a cut request with the next one.
            if matches!(self.state, State::Sending { .. }) && self.framing.has_checksum() {
                self.withdraw();
            }
        }
    }

    pub fn handle_online(&mut self, now: Duration, online: bool) {
        if std::mem::replace(&mut self.online, online) == online {
            return;
        }
        if online {
            if std::mem::take(&mut self.interrupted) {
                self.hold(now + self.config.guard_time);
            }
            self.restart_gap(now);
            return;
        }
        self.interrupted = now < self.held_until || !matches!(self.state, State::Idle);
        match self.state {
            State::Sending { .. } => self.withdraw(),
            State::Awaiting { sent_at, .. } => self.abandon_reply(sent_at),
            State::Idle | State::Clearing => {}
        }
        self.fail_current();
        self.refuse_queue();
    }

    /// The gateway stops. Only the request on the line goes on.
    pub fn handle_stop(&mut self) {
        self.stopping = true;
        self.current.iter_mut().for_each(|job| job.retries = 0);
        self.refuse_queue();
    }

    pub fn has_stopped(&self) -> bool {
        self.stopping && self.current.is_none()
    }

    pub fn handle_errors_latched(&mut self, latched: bool) {
        self.errors_latched = latched;
    }

    pub fn handle_cleared(&mut self, now: Duration) {
        (self.state, self.errors_latched) = (State::Idle, false);
        self.clear_from = now + CLEAR_INTERVAL;
        self.restart_gap(now);
    }

    /// Takes bytes from the line. With none, it notes that some are on their way.
    pub fn handle_bytes(&mut self, now: Duration, bytes: &[u8]) {
        match &mut self.state {
            State::Sending { search, .. } | State::Awaiting { search, .. } => {
                bytes.iter().for_each(|&byte| search.push(byte));
            }
            State::Idle | State::Clearing => self.handle_stray(now),
        }
        self.restart_gap(now);
    }

    /// Notes bytes that answer nothing, such as those that came before a request left.
    pub fn handle_stray(&mut self, now: Duration) {
        let is_echo = self.after_broadcast && now < self.held_until;
        self.stats.late_replies += u64::from(now >= self.silent_at && !is_echo);
        self.restart_gap(now);
    }

    pub fn handle_sent(&mut self, now: Duration, sent: Sent) {
        let State::Sending { search, .. } = std::mem::replace(&mut self.state, State::Idle) else {
            return;
        };
        self.restart_gap(now);
        match sent {
            Sent::Unknown => {
                self.abandon_reply(now);
                self.fail_current();
            }
            Sent::Left if self.after_broadcast => {
                self.stats.broadcasts += 1;
                self.hold(now + self.config.broadcast_pause);
                self.actions.extend(self.current.take().map(|job| Action::Done(job.client, None)));
            }
            Sent::Left => self.state = State::Awaiting { search, sent_at: now },
        }
    }

    pub fn poll(&mut self, now: Duration) -> Option<Action> {
        let patience = self.config.queue_timeout;
        for job in self.queue.remove(|job| now >= job.queued_at + patience) {
            self.refuse(job, Exception::SERVER_DEVICE_BUSY);
        }
        match self.state {
            State::Sending { give_up_at: Some(at), .. } if now >= at => {
                self.withdraw();
                self.fail_current();
            }
            State::Awaiting { .. } => self.look_for_reply(now),
            _ => {}
        }
        if self.start_at().is_some_and(|at| now >= at) {
            self.start(now);
        }
        self.actions.pop_front()
    }

    pub fn poll_timeout(&self) -> Option<Duration> {
        let line = match &self.state {
            State::Idle | State::Clearing => self.start_at(),
            State::Sending { give_up_at, .. } => *give_up_at,
            State::Awaiting { search, .. } if search.ends_at_silence() => {
                self.reply_deadline().min(Some(self.silent_at))
            }
            State::Awaiting { .. } => self.reply_deadline(),
        };
        let expiry = self.queue.oldest().map(|at| at + self.config.queue_timeout);
        line.into_iter().chain(expiry).min()
    }

    fn start_at(&self) -> Option<Duration> {
        let lead = if self.replied && !self.errors_latched { LEAD } else { Duration::ZERO };
        let free_at = self.silent_at.saturating_sub(lead).max(self.held_until);
        match self.state {
            State::Idle if self.online && self.queue.clients() > 0 => Some(free_at),
            State::Idle if self.online && self.errors_latched => Some(free_at.max(self.clear_from)),
            _ => None,
        }
    }

    fn start(&mut self, now: Duration) {
        if self.errors_latched && now >= self.clear_from {
            self.state = State::Clearing;
            self.actions.push_back(Action::ClearErrors);
        } else if let Some(mut job) = self.queue.pop() {
            self.stats.retries += u64::from(job.attempts > 0);
            job.attempts += 1;
            self.transaction = self.transaction.wrapping_add(1);
            let search =
                Search::new(self.framing, self.transaction, &job.request.frame, self.echoes);
            self.actions.push_back(Action::Send(search.sent.clone()));
            let length = self.character * search.sent.len() as u32;
            let give_up_at = now + self.gap + length + SEND_PATIENCE;
            self.state = State::Sending { search, give_up_at: Some(give_up_at) };
            self.after_broadcast = self.framing.is_broadcast(job.request.frame.unit);
            self.clear_from = now;
            self.current = Some(job);
        }
    }

    fn reply_deadline(&self) -> Option<Duration> {
        let State::Awaiting { search, sent_at } = &self.state else {
            return None;
        };
        Some(*sent_at + self.config.response_timeout + self.character * search.allowance())
    }

    /// A bad frame does not end the wait: the real reply may still come.
    fn look_for_reply(&mut self, now: Duration) {
        let timed_out = self.reply_deadline().is_some_and(|at| now >= at);
        let State::Awaiting { search, .. } = &mut self.state else {
            return;
        };
        if timed_out || (now >= self.silent_at && search.ends_at_silence()) {
            search.finish();
        }
        self.stats.bad_replies += std::mem::take(&mut search.bad_frames);
        let mut reply = search.reply.take();
        // Without a checksum, only the terminal's flags show that a character was damaged or lost.
        if reply.take_if(|_| self.errors_latched && !self.framing.has_checksum()).is_some() {
            self.stats.bad_replies += 1;
        }
        if reply.is_none() && !timed_out {
            return;
        }
        self.stats.echoes += u64::from(search.echoed);
        // Only a reply that came without an echo shows that the line has stopped echoing.
        self.echoes = self.config.echo || search.echoed || (self.echoes && reply.is_none());
        self.state = State::Idle;
        if let Some(reply) = reply {
            self.stats.replies += 1;
            self.replied = true;
            if let Some(job) = self.current.take() {
                self.answer(job, reply);
            }
            return;
        }
        self.stats.timeouts += 1;
        self.hold(now + self.config.guard_time);
        match self.current.take_if(|job| job.attempts <= job.retries) {
            Some(job) => self.queue.push_again(Job { queued_at: self.held_until, ..job }),
            None => self.fail_current(),
        }
    }

    /// Leaves the line alone for as long as a reply to a request that left at `sent_at` may come.
    fn abandon_reply(&mut self, sent_at: Duration) {
        self.state = State::Idle;
        self.hold(sent_at + self.config.response_timeout + self.config.guard_time);
    }

    fn withdraw(&mut self) {
        if let State::Sending { give_up_at, .. } = &mut self.state {
            *give_up_at = None;
            self.actions.push_back(Action::Withdraw);
        }
    }

    fn restart_gap(&mut self, now: Duration) {
        (self.silent_at, self.replied) = (now + self.gap, false);
    }

    fn hold(&mut self, until: Duration) {
        self.held_until = self.held_until.max(until);
    }

    fn refuse_queue(&mut self) {
        for job in self.queue.remove(|_| true) {
            self.refuse(job, Exception::GATEWAY_PATH_UNAVAILABLE);
        }
    }

    fn fail_current(&mut self) {
        if let Some(job) = self.current.take() {
            self.refuse(job, Exception::GATEWAY_TARGET_FAILED);
        }
    }

    /// 0x06 and 0x0A promise that the device never saw the request, so a retry ends in 0x0B.
    fn refuse(&mut self, job: Job, exception: Exception) {
        let exception = if job.attempts > 0 { Exception::GATEWAY_TARGET_FAILED } else { exception };
        let reply = Pdu::from_exception(job.request.frame.pdu.function(), exception);
        self.answer(job, reply);
    }

    fn answer(&mut self, Job { client, request: mut adu, .. }: Job, reply: Pdu) {
        if let Some(Exception(code)) = reply.exception() {
            *self.stats.exceptions.entry(code).or_default() += 1;
        }
        adu.frame.pdu = reply;
        self.actions.push_back(Action::Done(client, Some(adu)));
    }
}

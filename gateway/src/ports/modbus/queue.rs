//! Requests that wait for the line. Clients take turns, and each one's requests keep their order.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use modbus_wire::tcp::Adu;

/// How many requests of one client may wait.
pub(super) const PER_CLIENT: usize = 32;

pub(super) type ClientId = u64;

#[derive(Debug)]
pub(super) struct Job {
    pub client: ClientId,
    pub request: Adu,
    pub queued_at: Duration,
    /// How often it has been on the line, and how often it may be repeated.
    pub attempts: u8,
    pub retries: u8,
}

#[derive(Debug, Default)]
pub(super) struct Queue {
    /// No entry is empty.
    clients: BTreeMap<ClientId, VecDeque<Job>>,
    last_served: ClientId,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.clients.values().map(VecDeque::len).sum()
    }

    /// How many clients have a request waiting.
    pub fn clients(&self) -> usize {
        self.clients.len()
    }

    pub fn jobs_of(&mut self, client: ClientId) -> impl Iterator<Item = &mut Job> {
        self.clients.get_mut(&client).into_iter().flatten()
    }

    pub fn is_full_for(&self, client: ClientId) -> bool {
        self.clients.get(&client).is_some_and(|jobs| jobs.len() >= PER_CLIENT)
    }

    pub fn push(&mut self, job: Job) {
        self.clients.entry(job.client).or_default().push_back(job);
    }

    /// The job goes before its client's others, but after the other clients' turns.
    pub fn push_again(&mut self, job: Job) {
        self.clients.entry(job.client).or_default().push_front(job);
    }

    pub fn pop(&mut self) -> Option<Job> {
        let (&client, _) =
            self.clients.range(self.last_served + 1..).chain(&self.clients).next()?;
        self.last_served = client;
        let job = self.clients.get_mut(&client)?.pop_front();
        self.clients.retain(|_, jobs| !jobs.is_empty());
        job
    }

    pub fn oldest(&self) -> Option<Duration> {
        self.clients.values().flatten().map(|job| job.queued_at).min()
    }

    pub fn remove(&mut self, mut unwanted: impl FnMut(&Job) -> bool) -> Vec<Job> {
        let mut removed = Vec::new();
        self.clients.retain(|_, jobs| {
            let mut at = 0;
            while let Some(job) = jobs.get(at) {
                if unwanted(job) {
                    removed.extend(jobs.remove(at));
                } else {
                    at += 1;
                }
            }
            !jobs.is_empty()
        });
        removed
    }
}

//! Real-time priority and CPU pinning for a thread with a deadline.

use std::io;
use std::ops::RangeInclusive;

use rustix::thread::{CpuSet, sched_setaffinity};

/// How the kernel is to run a thread. The default changes nothing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scheduling {
    /// A `SCHED_FIFO` priority, among [`Self::PRIORITIES`].
    pub priority: Option<u8>,
    /// The one CPU to run on, among [`Self::CPUS`].
    pub cpu: Option<usize>,
}

/// The kernel refused a [`Scheduling`]. The message says what to grant.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SchedulingError {
    /// The priority was refused.
    #[error(
        "real-time priority {0} was refused: {1}; grant it with LimitRTPRIO={0} in the systemd unit, with `ulimit -r {0}`, or with CAP_SYS_NICE (a container or control group may also need real-time run time)"
    )]
    Priority(u8, io::Error),
    /// The CPU was refused.
    #[error(
        "CPU {0} does not exist, or this process may not use it; choose one that `lscpu` lists as on-line, and allow it in the cpuset (AllowedCPUs= in the systemd unit)"
    )]
    Cpu(usize),
}

impl Scheduling {
    /// Linux's real-time priorities, lowest first.
    pub const PRIORITIES: RangeInclusive<u8> = 1..=99;
    /// The CPUs that can be named.
    pub const CPUS: RangeInclusive<usize> = 0..=CpuSet::MAX_CPU - 1;

    /// `None` leaves that part as it is.
    pub fn new(priority: Option<u8>, cpu: Option<usize>) -> Self {
        Self { priority, cpu }
    }

    /// Applies it to the calling thread. Threads that this one starts later inherit it.
    pub fn apply(self) -> Result<(), SchedulingError> {
        if let Some(cpu) = self.cpu {
            pin(cpu).ok_or(SchedulingError::Cpu(cpu))?;
        }
        if let Some(priority) = self.priority {
            raise(priority).map_err(|error| SchedulingError::Priority(priority, error))?;
        }
        Ok(())
    }
}

fn pin(cpu: usize) -> Option<()> {
    let mut set = CpuSet::new();
    Scheduling::CPUS.contains(&cpu).then(|| set.set(cpu))?;
    sched_setaffinity(None, &set).ok()
}

#[allow(unsafe_code)]
fn raise(priority: u8) -> io::Result<()> {
    // SAFETY: `sched_param` holds only integers, for which zero is valid. The call only reads it,
    // and the calling thread's handle is valid.
    let errno = unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = priority.into();
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
    };
    if errno == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(errno)) }
}

#[cfg(test)]
mod tests {
    use rustix::thread::sched_getaffinity;

    use super::*;

    #[test]
    fn pinning_moves_only_the_calling_thread() {
        let before = sched_getaffinity(None).unwrap();
        let cpu = Scheduling::CPUS.rev().find(|&cpu| before.is_set(cpu)).unwrap();
        let pinned = std::thread::spawn(move || {
            Scheduling::new(None, Some(cpu)).apply().unwrap();
            sched_getaffinity(None).unwrap()
        });
        let pinned = pinned.join().unwrap();
        assert_eq!((pinned.count(), pinned.is_set(cpu)), (1, true));
        assert_eq!(sched_getaffinity(None).unwrap(), before);
    }

    #[test]
    fn a_cpu_that_cannot_exist_is_refused_by_name() {
        let error = Scheduling::new(None, Some(1_000_000)).apply().unwrap_err();
        assert!(error.to_string().starts_with("CPU 1000000 does not exist"), "{error}");
    }
}

//! Small system calls, most of which have no safe form in rustix or tokio.

#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::event::{PollFd, PollFlags, Timespec};
use tokio::io::unix::AsyncFd;

use super::faults::Faults;

pub(super) fn register(fd: OwnedFd) -> io::Result<AsyncFd<OwnedFd>> {
    // SAFETY: an `OwnedFd` stays open and the same, and no caller swaps it out of the `AsyncFd`.
    Ok(unsafe { AsyncFd::register(fd) }?)
}

pub(super) fn serial_fd(port: &tokio_serial::SerialStream) -> BorrowedFd<'_> {
    // SAFETY: the port keeps its descriptor open for as long as it is borrowed.
    unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }
}

/// Whether `fd` has this state now, or is broken.
pub(super) fn reports(fd: impl AsFd, state: PollFlags) -> bool {
    let mut fds = [PollFd::new(&fd, state)];
    rustix::event::poll(&mut fds, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
}

/// Bytes that a tty has not sent, or that a TCP peer has not acknowledged; 0 if it cannot be told.
pub(super) fn unsent(fd: impl AsFd) -> usize {
    let mut count: libc::c_int = 0;
    // SAFETY: TIOCOUTQ writes one int.
    let result = unsafe { libc::ioctl(fd.as_fd().as_raw_fd(), libc::TIOCOUTQ, &raw mut count) };
    if result == 0 { count.try_into().unwrap_or(0) } else { 0 }
}

/// The driver's running totals, if it keeps them.
pub(super) fn driver_faults(fd: impl AsFd) -> Option<Faults> {
    let mut counts = [0u32; 20];
    // SAFETY: TIOCGICOUNT writes a `serial_icounter_struct`, which is 20 ints.
    let result =
        unsafe { libc::ioctl(fd.as_fd().as_raw_fd(), libc::TIOCGICOUNT, counts.as_mut_ptr()) };
    let [_cts, _dsr, _rng, _dcd, _rx, _tx, frame, overrun, parity, brk, buf_overrun, ..] = counts;
    (result == 0).then_some(Faults {
        parity,
        framing: frame.wrapping_add(brk),
        overruns: overrun.wrapping_add(buf_overrun),
    })
}

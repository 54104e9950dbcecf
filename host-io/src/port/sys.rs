//! Small system calls, most of which have no safe form in rustix or tokio.

#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::event::{PollFd, PollFlags, Timespec};
use tokio::io::unix::AsyncFd;

use super::faults::Faults;

pub(crate) fn register(fd: OwnedFd) -> io::Result<AsyncFd<OwnedFd>> {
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

/// Has each read from a pty's master begin with a status byte.
pub(super) fn enter_packet_mode(master: impl AsFd) -> io::Result<()> {
    let on: libc::c_int = 1;
    // SAFETY: TIOCPKT reads one int.
    let result = unsafe { libc::ioctl(master.as_fd().as_raw_fd(), libc::TIOCPKT, &raw const on) };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Bytes that a socket has received and that have not been read; 0 if it cannot be told.
pub(super) fn unread(fd: impl AsFd) -> usize {
    rustix::io::ioctl_fionread(fd).map_or(0, |count| count as usize)
}

/// The number of the group with this name.
pub(super) fn group_id(name: &str) -> Option<u32> {
    let name = std::ffi::CString::new(name).ok()?;
    let mut group = std::mem::MaybeUninit::<libc::group>::uninit();
    // It must hold the names of all members.
    let mut strings = vec![0; 1 << 20];
    let mut found = std::ptr::null_mut();
    // SAFETY: each pointer is valid for the call, and the length is the buffer's. `found` is then
    // null, or points to `group`, which has been filled in.
    unsafe {
        let (buffer, length) = (strings.as_mut_ptr(), strings.len());
        libc::getgrnam_r(name.as_ptr(), group.as_mut_ptr(), buffer, length, &raw mut found);
        found.as_ref().map(|group| group.gr_gid)
    }
}

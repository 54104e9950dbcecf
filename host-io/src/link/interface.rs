//! Finds a network interface, and opens a packet socket on it.

#![allow(unsafe_code)]

use std::ffi::CStr;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use rustix::io::Errno;
use rustix::net::{AddressFamily, SocketFlags, SocketType};

/// Why a network interface cannot be used. Each message says what to do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum InterfaceError {
    #[error("there is no network interface {name:?}; {}", choices(present))]
    Missing { name: String, present: Vec<String> },
    #[error("network interface {name} is down; bring it up with `sudo ip link set {name} up`")]
    Down { name: String },
    #[error(
        "{name} is the loopback interface, where a sender hears its own frames; use an Ethernet \
         interface, or one end of a veth pair (`sudo ip link add ecat0 type veth peer name ecat1`)"
    )]
    Loopback { name: String },
    #[error(
        "no permission to open a raw socket on {name}; run as root, or grant the capability once \
         with `sudo setcap cap_net_raw+ep {}`",
        this_program()
    )]
    Permission { name: String },
    #[error("another master is running on {name}; a wire has one master, so stop the other first")]
    InUse { name: String },
    #[error("cannot use network interface {name}: {cause}")]
    Io { name: String, cause: io::Error },
}

impl InterfaceError {
    pub(super) fn io(name: &str, cause: impl Into<io::Error>) -> Self {
        Self::Io { name: name.to_owned(), cause: cause.into() }
    }
}

fn choices(present: &[String]) -> String {
    if present.is_empty() {
        "only the loopback interface exists, so attach an Ethernet adapter or make a veth pair"
            .into()
    } else {
        format!("use one of: {}", present.join(", "))
    }
}

fn this_program() -> String {
    let Ok(path) = std::env::current_exe() else {
        return "PROGRAM".into();
    };
    let path = path.to_string_lossy();
    if path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        path.into_owned()
    } else {
        format!("'{}'", path.replace('\'', r"'\''"))
    }
}

pub(super) struct Interface {
    pub index: u32,
    name: String,
    flags: u32,
}

impl Interface {
    /// Looks in the calling thread's network namespace. Alternative names count.
    pub fn find(name: &str) -> Result<Self, InterfaceError> {
        let mut all = list().map_err(|error| InterfaceError::io(name, error))?;
        let index = index_of(name);
        match all.iter().position(|found| Some(found.index) == index) {
            Some(position) => Ok(all.swap_remove(position)),
            None => {
                all.retain(|found| !found.has(libc::IFF_LOOPBACK));
                let present = all.into_iter().map(|found| found.name).collect();
                Err(InterfaceError::Missing { name: name.to_owned(), present })
            }
        }
    }

    fn has(&self, flag: libc::c_int) -> bool {
        self.flags & flag as u32 != 0
    }
}

/// Whether the interface is up, and the kernel has seen its carrier.
pub(crate) fn is_running(name: &str) -> bool {
    Interface::find(name).is_ok_and(|interface| interface.has(libc::IFF_RUNNING))
}

fn index_of(name: &str) -> Option<u32> {
    let name = std::ffi::CString::new(name).ok()?;
    // SAFETY: `name` is a C string that outlives the call.
    Some(unsafe { libc::if_nametoindex(name.as_ptr()) }).filter(|&index| index != 0)
}

fn list() -> io::Result<Vec<Interface>> {
    let mut head = std::ptr::null_mut();
    // SAFETY: `head` is a valid place for the list's address.
    if unsafe { libc::getifaddrs(&mut head) } != 0 {
        return Err(io::Error::last_os_error());
    }
    let mut all = Vec::new();
    let mut next = head;
    // SAFETY: each pointer is null or a node of the list, which is not freed yet.
    while let Some(node) = unsafe { next.as_ref() } {
        // SAFETY: every node's name is a C string owned by the list.
        let name = unsafe { CStr::from_ptr(node.ifa_name) }.to_string_lossy().into_owned();
        all.extend(index_of(&name).map(|index| Interface { index, name, flags: node.ifa_flags }));
        next = node.ifa_next;
    }
    // SAFETY: `head` came from `getifaddrs`, and nothing borrows from the list any more.
    unsafe { libc::freeifaddrs(head) };
    // The list has a node for each address.
    all.sort_by_key(|interface| interface.index);
    all.dedup_by_key(|interface| interface.index);
    Ok(all)
}

pub(super) fn open(name: &str, ethertype: u16) -> Result<OwnedFd, InterfaceError> {
    let interface = Interface::find(name)?;
    if interface.has(libc::IFF_LOOPBACK) {
        return Err(InterfaceError::Loopback { name: name.into() });
    }
    if !interface.has(libc::IFF_UP) {
        return Err(InterfaceError::Down { name: name.into() });
    }
    // With no protocol, the socket gets nothing from other interfaces before it is bound.
    let socket = rustix::net::socket_with(
        AddressFamily::PACKET,
        SocketType::RAW,
        SocketFlags::CLOEXEC,
        None,
    )
    .map_err(|errno| match errno {
        Errno::PERM | Errno::ACCESS => InterfaceError::Permission { name: name.into() },
        other => InterfaceError::io(name, other),
    })?;
    let index = interface.index.cast_signed();
    bind(&socket, index, ethertype)
        .and_then(|()| make_promiscuous(&socket, index))
        .map_err(|error| InterfaceError::io(name, error))?;
    Ok(socket)
}

/// The kernel shows outgoing frames only to sockets that are bound to every EtherType.
fn bind(socket: &OwnedFd, index: i32, ethertype: u16) -> io::Result<()> {
    let address = libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: ethertype.to_be(),
        sll_ifindex: index,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    };
    let length = size_of_val(&address) as libc::socklen_t;
    // SAFETY: the pointer and the length describe `address`.
    check(unsafe { libc::bind(socket.as_raw_fd(), (&raw const address).cast(), length) })
}

/// Lasts as long as the socket, and needs no capability beyond `CAP_NET_RAW`.
fn make_promiscuous(socket: &OwnedFd, index: i32) -> io::Result<()> {
    let request = libc::packet_mreq {
        mr_ifindex: index,
        mr_type: libc::PACKET_MR_PROMISC as u16,
        mr_alen: 0,
        mr_address: [0; 8],
    };
    // SAFETY: the pointer and the length describe `request`.
    check(unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_PACKET,
            libc::PACKET_ADD_MEMBERSHIP,
            (&raw const request).cast(),
            size_of_val(&request) as libc::socklen_t,
        )
    })
}

/// Whether the interface that `socket` was bound to no longer exists.
pub(super) fn is_removed(socket: &OwnedFd) -> bool {
    // SAFETY: the address is made of integers, for which zero is valid.
    let mut address: libc::sockaddr_ll = unsafe { std::mem::zeroed() };
    let mut length = size_of_val(&address) as libc::socklen_t;
    // SAFETY: the pointer and the length describe `address`.
    let result = unsafe {
        libc::getsockname(socket.as_raw_fd(), (&raw mut address).cast(), &raw mut length)
    };
    result == 0 && address.sll_ifindex == -1
}

/// Frames that found the socket's buffer full since the last call.
pub(super) fn take_drops(socket: &OwnedFd) -> u32 {
    let mut counts = libc::tpacket_stats { tp_packets: 0, tp_drops: 0 };
    let mut length = size_of_val(&counts) as libc::socklen_t;
    // SAFETY: the pointer and the length describe `counts`. A failure leaves it zero.
    unsafe {
        libc::getsockopt(
            socket.as_raw_fd(),
            libc::SOL_PACKET,
            libc::PACKET_STATISTICS,
            (&raw mut counts).cast(),
            &raw mut length,
        )
    };
    counts.tp_drops
}

fn check(result: libc::c_int) -> io::Result<()> {
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

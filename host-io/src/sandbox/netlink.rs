//! The two requests to the kernel that a veth pair takes. They come before any async runtime can.

use std::io;

use rustix::net::{AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType};

const HEADER_SIZE: usize = 16;
const VETH_INFO_PEER: u16 = 1;

pub(super) fn add_veth([name, peer]: [&str; 2]) -> io::Result<()> {
    let info = [
        attribute(libc::IFLA_INFO_KIND, b"veth"),
        attribute(libc::IFLA_INFO_DATA, &attribute(VETH_INFO_PEER, &link(peer, 0))),
    ];
    let body = [link(name, 0), attribute(libc::IFLA_LINKINFO, &info.concat())];
    request(libc::NLM_F_CREATE | libc::NLM_F_EXCL, &body.concat())
}

pub(super) fn set_up(name: &str) -> io::Result<()> {
    request(0, &link(name, libc::IFF_UP))
}

/// An `ifinfomsg` that sets `flags`, and the link's name.
fn link(name: &str, flags: i32) -> Vec<u8> {
    let name = attribute(libc::IFLA_IFNAME, format!("{name}\0").as_bytes());
    [&[0; 8][..], &flags.to_ne_bytes(), &flags.to_ne_bytes(), &name].concat()
}

fn attribute(kind: u16, data: &[u8]) -> Vec<u8> {
    let length = 4 + data.len() as u16;
    let mut bytes = [&length.to_ne_bytes(), &kind.to_ne_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn request(flags: i32, body: &[u8]) -> io::Result<()> {
    let length = (HEADER_SIZE + body.len()) as u32;
    let flags = (flags | libc::NLM_F_REQUEST | libc::NLM_F_ACK) as u16;
    let kind = libc::RTM_NEWLINK.to_ne_bytes();
    let message = [&length.to_ne_bytes()[..], &kind, &flags.to_ne_bytes(), &[0; 8], body].concat();

    let socket = rustix::net::socket_with(
        AddressFamily::NETLINK,
        SocketType::RAW,
        SocketFlags::CLOEXEC,
        None,
    )?;
    rustix::net::send(&socket, &message, SendFlags::empty())?;
    let mut reply = [0; HEADER_SIZE + 4];
    rustix::net::recv(&socket, &mut reply, RecvFlags::empty())?;
    let [.., a, b, c, d] = reply;
    match i32::from_ne_bytes([a, b, c, d]) {
        0 => Ok(()),
        errno => Err(io::Error::from_raw_os_error(-errno)),
    }
}

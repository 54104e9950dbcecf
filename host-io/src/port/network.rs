//! A range of IP addresses, as an `allow` list names them.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

/// One IP address, or a network in CIDR notation.
///
/// ```
/// let plant: host_io::Network = "192.0.2.0/24".parse()?;
/// assert!(plant.contains([192, 0, 2, 7].into()));
/// # Ok::<(), host_io::ParseNetworkError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Network {
    first: IpAddr,
    prefix: u8,
}

/// A text that is not a network. The message says how to correct it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not an IP address or network: {advice}")]
pub struct ParseNetworkError {
    text: String,
    advice: String,
}

impl Network {
    /// Whether `address` is in the network. An IPv4 client of an IPv6 socket counts as IPv4.
    pub fn contains(self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        address.is_ipv4() == self.first.is_ipv4() && mask(address, self.prefix) == self.first
    }
}

fn bits(address: IpAddr) -> u8 {
    if address.is_ipv4() { 32 } else { 128 }
}

fn mask(address: IpAddr, prefix: u8) -> IpAddr {
    let host_bits = u32::from(bits(address) - prefix);
    match address {
        IpAddr::V4(ip) => Ipv4Addr::from(ip.to_bits() & u32::MAX.unbounded_shl(host_bits)).into(),
        IpAddr::V6(ip) => Ipv6Addr::from(ip.to_bits() & u128::MAX.unbounded_shl(host_bits)).into(),
    }
}

fn parse(text: &str) -> Result<Network, String> {
    let (address, prefix) = text.split_once('/').map_or((text, None), |(a, p)| (a, Some(p)));
    let address = address.trim();
    let bare = address.strip_prefix('[').and_then(|inner| inner.strip_suffix(']'));
    let address: IpAddr = (bare.unwrap_or(address).parse()).map_err(
        |_| "write one like 192.0.2.7, 192.0.2.0/24 or 2001:db8::/32; names are not looked up",
    )?;
    if address != address.to_canonical() {
        return Err(format!("write it as IPv4, {}", address.to_canonical()));
    }
    let most = bits(address);
    let prefix = (prefix.map_or(Some(most), |prefix| prefix.trim().parse().ok()))
        .filter(|prefix| *prefix <= most)
        .ok_or_else(|| format!("a number from 0 to {most} must follow the slash"))?;
    let network = Network { first: mask(address, prefix), prefix };
    if network.first != address {
        return Err(format!("write {address} for that host, or {network} for its whole network"));
    }
    Ok(network)
}

impl FromStr for Network {
    type Err = ParseNetworkError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parse(text).map_err(|advice| ParseNetworkError { text: text.into(), advice })
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { first, prefix } = *self;
        if prefix == bits(first) { write!(f, "{first}") } else { write!(f, "{first}/{prefix}") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_holds_its_own_addresses_and_no_others() {
        for (network, address, inside) in [
            ("192.0.2.0/25", "192.0.2.127", true),
            ("192.0.2.0/25", "192.0.2.128", false),
            ("192.0.2.7", "192.0.2.7", true),
            ("192.0.2.7", "192.0.2.6", false),
            ("192.0.2.0/24", "::ffff:192.0.2.1", true),
            ("0.0.0.0/0", "203.0.113.1", true),
            ("0.0.0.0/0", "::1", false),
            ("[::1]", "::1", true),
            ("::/0", "192.0.2.1", false),
            ("2001:db8::/64", "2001:db8::9", true),
            ("2001:db8::/64", "2001:db8:0:1::9", false),
        ] {
            let holds = network.parse::<Network>().unwrap().contains(address.parse().unwrap());
            assert_eq!(holds, inside, "{address} in {network}");
        }
    }

    #[test]
    fn mistakes_are_answered_with_the_correction() {
        for (text, advice) in [
            ("192.0.2.7/24", "192.0.2.7 for that host, or 192.0.2.0/24"),
            ("192.0.2.0/33", "0 to 32"),
            ("192.0.2.0/255.255.255.0", "0 to 32"),
            ("::ffff:192.0.2.1", "as IPv4, 192.0.2.1"),
            ("localhost", "names are not looked up"),
        ] {
            let message = text.parse::<Network>().unwrap_err().to_string();
            assert!(message.contains(advice), "{message}");
        }
    }
}

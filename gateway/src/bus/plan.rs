//! Matches the requests with the devices found.

use std::collections::BTreeMap;
use std::time::Duration;

use super::channel::Channel;
use super::driver;
use super::error::Error;
use super::pump::Pump;
use super::request::{Address, ChannelRequest};
use super::scan::Device;

/// How many devices an error lists.
const LISTED: usize = 8;

/// Both ends of every requested channel.
pub(super) struct Plan {
    /// By the position of their terminal.
    pub pumps: BTreeMap<u16, Vec<Pump>>,
    /// In the order of the requests.
    pub channels: Vec<Channel>,
}

impl Plan {
    pub fn new(
        devices: &[Device],
        requests: &[ChannelRequest],
        fixed_cycle: Option<Duration>,
    ) -> Result<Self, Error> {
        let mut plan = Self { pumps: BTreeMap::new(), channels: Vec::new() };
        for request in requests {
            let (port, channel) = (request.name.clone(), request.channel);
            let device = find(devices, request)?;
            let position = device.position;
            let Some(driver) = driver::find(&device.identity) else {
                let (address, name) = (request.terminal, device.name.clone());
                return Err(Error::WrongDevice { port, address, name, found: list(devices) });
            };
            let channels = driver.family().channels();
            if !(1..=channels).contains(&channel.into()) {
                return Err(Error::NoSuchChannel { port, channel, channels });
            }
            let (pump, user_end) = Pump::new(request, driver, fixed_cycle)?;
            let siblings = plan.pumps.entry(position).or_default();
            if let Some(first) = siblings.iter().find(|other| other.shared.n == pump.shared.n) {
                let first = first.shared.name.clone();
                return Err(Error::SharedChannel { first, second: port, position, channel });
            }
            siblings.push(pump);
            plan.channels.push(user_end);
        }
        Ok(plan)
    }
}

pub(super) fn is_at(device: &Device, address: Address) -> bool {
    match address {
        Address::Position(position) => device.position == position,
        Address::Alias(alias) => alias != 0 && device.alias == alias,
    }
}

fn find<'a>(devices: &'a [Device], request: &ChannelRequest) -> Result<&'a Device, Error> {
    let (port, address) = (request.name.clone(), request.terminal);
    let mut matches = devices.iter().filter(|device| is_at(device, address));
    match (matches.next(), matches.next()) {
        (Some(device), None) => Ok(device),
        (Some(first), Some(second)) => Err(Error::AmbiguousAlias {
            port,
            alias: first.alias,
            first: first.position,
            second: second.position,
        }),
        (None, _) => Err(Error::Absent { port, address, found: list(devices) }),
    }
}

fn list(devices: &[Device]) -> String {
    let describe = |device: &Device| match device.alias {
        0 => format!("{} at position {}", device.name, device.position),
        alias => format!("{} at position {} (alias {alias})", device.name, device.position),
    };
    let mut entries: Vec<_> = devices.iter().take(LISTED).map(describe).collect();
    if devices.len() > LISTED {
        entries.push(format!("and {} more", devices.len() - LISTED));
    }
    entries.join(", ")
}

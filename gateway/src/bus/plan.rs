//! Matches the requests with the devices found, at the start and whenever one appears.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::channel::Channel;
use super::configure::{Area, Mapping};
use super::driver::{self, Driver};
use super::error::Error;
use super::live::ChannelState;
use super::pump::Pump;
use super::report::{Event, Events};
use super::request::{Address, ChannelRequest};
use super::scan::{Device, MAX_IMAGE};
use super::terminal::Terminal;

/// How many devices an error lists.
const LISTED: usize = 8;

/// The bus thread's end of every requested channel.
#[derive(Default)]
pub(super) struct Plan {
    /// Every terminal that has been found. The list only grows.
    pub terminals: RefCell<Vec<Rc<Terminal>>>,
    /// The channels whose terminal has never been found.
    pub waiting: RefCell<Vec<(ChannelRequest, Pump)>>,
}

impl Plan {
    /// Also gives the users' ends, in the order of the requests. With `wait`, a terminal that is
    /// absent or of another model is no error.
    pub fn new(
        devices: &[Device],
        requests: &[ChannelRequest],
        fixed_cycle: Option<Duration>,
        wait: bool,
    ) -> Result<(Self, Vec<Channel>), Error> {
        let (plan, mut channels) = (Self::default(), Vec::new());
        for (at, request) in requests.iter().enumerate() {
            let found = match find_terminal(devices, &request.name, request.terminal) {
                Ok(found) => Some(found),
                Err(Error::Absent { .. } | Error::WrongDevice { .. }) if wait => None,
                Err(error) => return Err(error),
            };
            let open = |driver| {
                check_channel(request, driver)?;
                Pump::new(request, driver, fixed_cycle)
            };
            let (pump, channel) = match found {
                Some((_, driver)) => open(driver)?,
                None => (driver::DRIVERS.into_iter().map(open))
                    .reduce(|first, next| first.or_else(|error| next.map_err(|_| error)))
                    .expect("there are drivers")?,
            };
            channels.push(channel);
            let position = match (found, request.terminal) {
                (Some((device, _)), _) => Some(device.position),
                (None, Address::Position(position)) => Some(position),
                (None, Address::Alias(_)) => None,
            };
            if let Some(position) = position {
                let same_terminal = |other: &ChannelRequest| {
                    other.terminal == request.terminal
                        || found.is_some_and(|(device, _)| is_at(device, other.terminal))
                };
                let rivals = requests[..at].iter().filter(|other| same_terminal(other));
                check_unshared(request, position, rivals)?;
            }
            match found {
                Some((device, driver)) => plan.join(device, driver, request, pump, 0),
                None => plan.waiting.borrow_mut().push((request.clone(), pump)),
            }
        }
        plan.terminals.borrow_mut().sort_by_key(|terminal| terminal.position());
        Ok((plan, channels))
    }

    /// Gives the waiting channels to the `devices` that are `free`, and tells the rest why not.
    /// Returns the terminals that this made.
    pub fn take_up(
        &self,
        devices: &[Device],
        free: impl Fn(&Device) -> bool,
        events: &Events,
    ) -> Vec<Rc<Terminal>> {
        let before = self.terminals.borrow().len();
        for (request, mut pump) in self.waiting.take() {
            let found = find_terminal(devices, &request.name, request.terminal);
            let fitting = found.and_then(|(device, driver)| {
                check_channel(&request, driver)?;
                for terminal in self.terminals.borrow().iter() {
                    if terminal.position() == device.position {
                        check_unshared(&request, device.position, &terminal.requests.borrow()[..])?;
                    }
                }
                if !free(device) {
                    let (port, address) = (request.name.clone(), request.terminal);
                    return Err(Error::Taken { port, address });
                }
                let setup = pump.shared.setup_for(driver, pump.setup.settings)?;
                pump.shared.driver.settle(driver);
                pump.found(setup);
                Ok((device, driver))
            });
            match fitting {
                Ok((device, driver)) => self.join(device, driver, &request, pump, before),
                Err(error) => {
                    pump.outage();
                    publish(&pump, None, Some(&error), events);
                    self.waiting.borrow_mut().push((request, pump));
                }
            }
        }
        self.terminals.borrow()[before..].to_vec()
    }

    /// Adds a pump to the terminal for `device`, which is sought from the index `first` on.
    fn join(
        &self,
        device: &Device,
        driver: &'static dyn Driver,
        request: &ChannelRequest,
        pump: Pump,
        first: usize,
    ) {
        pump.shared.driver.settle(driver);
        let mut terminals = self.terminals.borrow_mut();
        let known = (first..terminals.len()).find(|&n| terminals[n].position() == device.position);
        let at = known.unwrap_or_else(|| {
            // Clear of all that ethercrab's mapping can use.
            let start = (MAX_IMAGE + terminals.len() * 0x400) as u32;
            let family = driver.family();
            let inputs = Area { start, length: family.inputs_len() as u16 };
            let start = start + u32::from(inputs.length);
            let outputs = Area { start, length: family.outputs_len() as u16 };
            terminals.push(Rc::new(Terminal::new(device.clone(), Mapping { inputs, outputs })));
            terminals.len() - 1
        });
        terminals[at].add(request.clone(), pump);
    }
}

/// Shows a channel as online, or as `waiting`, and has any change logged.
pub(super) fn publish(
    pump: &Pump,
    position: Option<u16>,
    waiting: Option<&Error>,
    events: &Events,
) {
    let waiting = waiting.map(|error| {
        let text = error.to_string();
        after_name(&text).unwrap_or(&text).to_owned()
    });
    let state = Arc::new(ChannelState { position, waiting });
    let before = pump.shared.state.swap(Arc::clone(&state));
    let first_start = state.is_online() && *before == ChannelState::default();
    if before.waiting != state.waiting && !first_start {
        events.send(Event::Channel { port: pump.shared.name.clone(), state });
    }
}

/// What follows `port "NAME": `. A quote within the name is escaped.
fn after_name(text: &str) -> Option<&str> {
    let mut rest = text.strip_prefix("port \"")?.chars();
    loop {
        match rest.next()? {
            '\\' => drop(rest.next()),
            '"' => return rest.as_str().strip_prefix(": "),
            _ => {}
        }
    }
}

pub(super) fn is_at(device: &Device, address: Address) -> bool {
    match address {
        Address::Position(position) => device.position == position,
        Address::Alias(alias) => alias != 0 && device.alias == alias,
    }
}

fn check_channel(request: &ChannelRequest, driver: &dyn Driver) -> Result<(), Error> {
    let (channel, channels) = (request.channel, driver.family().channels());
    if (1..=channels).contains(&channel.into()) {
        return Ok(());
    }
    Err(Error::NoSuchChannel { port: request.name.clone(), channel, channels })
}

/// Fails if one of the `others` on the same terminal has the request's channel.
fn check_unshared<'a>(
    request: &ChannelRequest,
    position: u16,
    others: impl IntoIterator<Item = &'a ChannelRequest>,
) -> Result<(), Error> {
    let channel = request.channel;
    others.into_iter().find(|other| other.channel == channel).map_or(Ok(()), |other| {
        let (first, second) = (other.name.clone(), request.name.clone());
        Err(Error::SharedChannel { first, second, position, channel })
    })
}

fn find_terminal<'a>(
    devices: &'a [Device],
    port: &str,
    address: Address,
) -> Result<(&'a Device, &'static dyn Driver), Error> {
    let device = find(devices, port, address)?;
    let driver = driver::find(&device.identity).ok_or_else(|| Error::WrongDevice {
        port: port.into(),
        address,
        name: device.name.clone(),
        found: list(devices),
    })?;
    Ok((device, driver))
}

pub(super) fn find<'a>(
    devices: &'a [Device],
    port: &str,
    address: Address,
) -> Result<&'a Device, Error> {
    let port = port.to_owned();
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

pub(super) fn describe(device: &Device) -> String {
    match device.alias {
        0 => format!("{} at position {}", device.name, device.position),
        alias => format!("{} at position {} (alias {alias})", device.name, device.position),
    }
}

fn list(devices: &[Device]) -> String {
    if devices.is_empty() {
        return "no device that answers (check the interface, the cable and the power)".into();
    }
    let mut entries: Vec<_> = devices.iter().take(LISTED).map(describe).collect();
    if devices.len() > LISTED {
        entries.push(format!("and {} more", devices.len() - LISTED));
    }
    entries.join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reason_leaves_out_the_ports_name_whatever_is_in_it() {
        for port in ["scale", "a\": b", "\\"] {
            let text = format!("port {port:?}: the \"reason\": this");
            assert_eq!(after_name(&text), Some("the \"reason\": this"));
        }
        assert_eq!(after_name("ports \"a\" and \"b\": shared"), None);
    }
}

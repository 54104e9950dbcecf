//! The mistakes that show only when the whole network is known.

use host_io::config::{Error, Table};

use super::Direction;
use crate::device::nk1::master::layout::IMAGE_REGISTERS;
use crate::device::nk1::master::network::{ErrorControl, Network, Pdo, SlaveConfig};

pub(super) fn check_watch(
    network: &Network,
    table: &Table,
    slave: &SlaveConfig,
) -> Result<(), Error> {
    let Some((watched, timeout_ms)) = slave.watch else { return Ok(()) };
    let other = network.slaves.iter().find(|other| other.node == watched && watched != slave.node);
    let period_ms = match other.map(|other| other.error_control) {
        Some(ErrorControl::Heartbeat { period_ms, .. }) => period_ms,
        _ if watched == network.node => network.heartbeat_ms,
        _ => 0,
    };
    let message = match period_ms {
        0 => format!("node {watched} must be another node of this file, with a `heartbeat`"),
        _ if timeout_ms > period_ms => return Ok(()),
        _ => format!("the timeout must be longer than node {watched}'s heartbeat, {period_ms} ms"),
    };
    Err(table.require("watch")?.error(message))
}

/// Checks the numbers, the ids and the room in the image. `tables` are in the slaves' order.
pub(super) fn check_pdos(
    network: &Network,
    tables: &[Table],
    direction: Direction,
) -> Result<(), Error> {
    let mut sent = Vec::new();
    let mut registers = 0;
    for (table, slave) in tables.iter().zip(&network.slaves) {
        let transmit = direction == Direction::Transmit;
        let pdos = if transmit { &slave.tpdos } else { &slave.rpdos };
        for (at, (table, pdo)) in direction.tables(table)?.iter().zip(pdos).enumerate() {
            let id = pdo.id;
            if pdos[..at].iter().any(|other| other.number == pdo.number) {
                return Err(table.error(format!("this slave has PDO {} twice", pdo.number)));
            }
            let mut own = pdos[..at].iter().chain(slave.tpdos.iter().filter(|_| !transmit));
            if own.any(|other| other.id == id) {
                return Err(table.error(format!("two PDOs of this slave have the id {id:#X}")));
            }
            if transmit || !network.produces(id) {
                check_id(network, pdo, direction).map_err(|message| table.error(message))?;
                if transmit || slave.listed {
                    if sent.contains(&id) {
                        return Err(table.error(format!("{id:#X} is taken; choose another `id`")));
                    }
                    sent.push(id);
                }
            }
            registers += if slave.listed { pdo.registers() } else { 0 };
            if registers > IMAGE_REGISTERS {
                return Err(table.error(format!(
                    "this PDO overfills the image's {IMAGE_REGISTERS} registers; \
                     map less, or give a slave `listed = false`"
                )));
            }
        }
    }
    Ok(())
}

fn check_id(network: &Network, pdo: &Pdo, direction: Direction) -> Result<(), String> {
    let (function, node) = (pdo.id & 0x780, (pdo.id & 0x7F) as u8);
    let in_range = |number| {
        node != 0 && [direction, Direction::Transmit].iter().any(|d| d.function(number) == function)
    };
    match pdo.number {
        number @ 1..=4 if in_range(number) => Ok(()),
        number @ 1..=4 => {
            let first = direction.function(number) + 1;
            Err(format!("give this PDO an `id` from {first:#X} to {:#X}", first + 126))
        }
        _ if (1..=4).any(in_range) && !network.has_node(node) => Ok(()),
        _ => Err("PDOs 5 to 8 take the `id` of a PDO 1 to 4 of a node id not in use".into()),
    }
}

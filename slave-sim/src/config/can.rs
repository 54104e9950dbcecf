//! The nodes on the CAN bus behind a channel.

use field_devices::Points;
use field_devices::device::{nk1, rp2};
use field_devices::protocol::can::Bus;
use host_io::config::{Error, Table};

use crate::line::CanAdapter;

pub(super) const PROTOCOL: &str = "slcan";
pub(super) const MODELS: [Model; 2] = [Model::Rp2, Model::Nk1Bcan];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Model {
    Rp2,
    Nk1Bcan,
}

impl Model {
    pub fn name(self) -> &'static str {
        match self {
            Self::Rp2 => "rp2",
            Self::Nk1Bcan => "nk1-bcan",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Node {
    pub model: Model,
    pub id: u8,
    pub inputs: u16,
}

impl Node {
    pub fn read(model: Model, table: &Table<'_>) -> Result<Self, Error> {
        let id = table.require("station")?.integer(1..=127)?;
        table.optional("protocol", |value| value.choice(&[(PROTOCOL, ())]))?;
        if let Some(value) = table.get("baud").or(table.get("frame")) {
            return Err(value.error("a CAN node's adapter follows the channel; remove this key"));
        }
        let inputs = table.optional("inputs", |value| value.integer(0..=u16::MAX))?.unwrap_or(0);
        Ok(Self { model, id, inputs })
    }

    pub fn attach(&self, bus: &Bus, adapter: CanAdapter) -> CanAdapter {
        let Self { model, id, inputs } = *self;
        match model {
            Model::Rp2 => {
                let switches = rp2::Switches::new(id, rp2::Switches::default().bit_rate());
                let node = rp2::Model::new(switches.expect("the id was checked"));
                adapter.station(model.name(), id, bus.attach(node.with_inputs(inputs)))
            }
            Model::Nk1Bcan => {
                let mut node =
                    nk1::Slave::new(id, nk1::StoreMode::Batch).expect("the id was checked");
                node.set_inputs(0, inputs.into());
                adapter.station(model.name(), id, bus.attach(node))
            }
        }
    }
}

//! The model's electronic data sheet.

use super::Model;
use super::switches::BIT_RATES;
use crate::protocol::canopen::eds::{self, Product};

impl Model {
    /// The EDS file of a module that has just been switched on.
    pub fn eds() -> String {
        let product = Product { vendor: "Kinco", name: "RP2", bit_rates: &BIT_RATES };
        let model = Self::default();
        eds::export(&product, model.node(), model.switches().node_id())
    }
}

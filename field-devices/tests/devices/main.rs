//! The models and clients, through the crate's public interface.

mod can_links;
mod clients;
mod computer_link;
mod exrm0808_model;
mod nk1_master;
mod nk1_slave;
mod rp2_model;
mod t6216;
mod vectors;

//! The devices, each with its model and its client.

pub mod exrm0808;
pub mod nk1;
pub mod rp2;
pub mod t6216;

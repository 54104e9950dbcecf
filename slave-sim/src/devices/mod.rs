//! The devices that the simulator has built in.

mod coupler;
mod rs02;
mod sync;

pub use coupler::Coupler;
pub use rs02::Rs02;

//! The devices that the simulator has built in.

mod coupler;
mod flash;
mod rs02;
mod sync;

pub use coupler::Coupler;
pub(crate) use flash::Flash;
pub use rs02::Rs02;

//! The devices that the simulator has built in, and [`Generic`] for any other.

mod coupler;
mod el60xx;
mod flash;
pub(crate) mod generic;
mod junction;
mod rs02;
mod serial;
mod sync;

#[doc(inline)]
pub use crate::esc::{Chip, Dc};
pub use coupler::Coupler;
pub use el60xx::El60xx;
pub(crate) use flash::Flash;
pub use generic::{Direction, Generic, Objects, Signal, SignalValue};
pub use junction::Junction;
pub use rs02::Rs02;

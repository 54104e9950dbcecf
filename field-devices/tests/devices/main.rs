//! The models and clients, through the crate's public interface.

mod t6216;
mod vectors;

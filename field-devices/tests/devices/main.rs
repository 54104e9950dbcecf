//! The models and clients, through the crate's public interface.

mod vectors;

//! Tests across crates and against outside tools.

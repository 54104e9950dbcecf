//! The devices, each with its model and its client.

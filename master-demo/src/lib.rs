//! A tour of the gateway and the simulator in one command.

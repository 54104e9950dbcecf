//! Linux endpoints, ttys, frame links, captures and config files.

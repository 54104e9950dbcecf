//! Both ends of the EtherCAT serial terminals' handshake, without std or a heap.

#![no_std]

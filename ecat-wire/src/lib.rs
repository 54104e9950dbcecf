//! EtherCAT's formats and codes, without std or a heap.

#![no_std]

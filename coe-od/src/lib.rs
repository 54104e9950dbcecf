//! An object dictionary for CoE and CANopen devices, without std or a heap.

#![no_std]

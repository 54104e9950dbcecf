//! A firmware image with no allocator and its own panic handler.
//!
//! If one of these crates or its dependencies used `std`, there would be two panic handlers. If one
//! used `alloc`, an allocator would be missing. Either stops the build.

#![no_std]

pub use {coe_od, ecat_wire, serial_engine, slave_stack};

#[panic_handler]
fn halt(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {}
}

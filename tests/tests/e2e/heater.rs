//! The example device, under a master that we did not write.

use tests::{MASTER_SIDE, SEGMENT_SIDE, Sandbox, example};

#[test]
#[ignore = "needs a network namespace and pysoem"]
fn soem_remaps_the_example_device_and_drives_it_in_op() {
    let sandbox = Sandbox::new();
    let heater = sandbox.spawn(example("heater"), ["--interface", SEGMENT_SIDE]).ready();
    sandbox.python("remap_heater.py", [MASTER_SIDE]).succeeds();
    heater.stop();
}

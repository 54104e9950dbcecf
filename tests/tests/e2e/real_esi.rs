//! Devices from a vendor's ESI files, under a master that we did not write.

use std::{env, fs};

use tests::{MASTER_SIDE, Sandbox};

#[test]
#[ignore = "needs a network namespace, pysoem and $ECAT_REAL_DATA"]
fn soem_takes_every_device_of_real_esi_files_to_op_with_the_sizes_of_its_file() {
    let folder = env::var("ECAT_REAL_DATA").expect("ECAT_REAL_DATA is not set") + "/esi";
    let sandbox = Sandbox::new();
    let plan = sandbox.python("real_esi.py", ["plan", &folder]).succeeds().stdout;
    let (mut devices, mut exceptions) = (0, String::new());
    for (segment, count) in plan.lines().filter_map(|line| line.split_once(' ')) {
        let simulator = sandbox.run_simulator(&fs::read_to_string(sandbox.path(segment)).unwrap());
        let check = sandbox.python("real_esi.py", ["check", MASTER_SIDE, segment]);
        exceptions += &check.succeeds().stdout;
        simulator.stop();
        devices += count.parse::<usize>().unwrap();
    }
    assert_eq!(devices, 205);
    // It reaches Op. Its file lists no PDOs, but its dictionary assigns one, which SOEM reads.
    let known = "EL6751-0010 0x0011000a: state 0x8, code 0x0, sizes [1, 0] for [0, 0]\n";
    assert_eq!(exceptions, known);
}

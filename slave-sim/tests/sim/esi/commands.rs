//! `slave-sim esi` and `slave-sim eeprom`.

use std::process::{Command, Output, Stdio};

use rustix::pty::{self, OpenptFlags};
use slave_sim::devices::{Coupler, Rs02};
use slave_sim::{Device, esi};

fn run(args: [&str; 2], stdout: impl Into<Stdio>) -> Output {
    Command::new(env!("CARGO_BIN_EXE_slave-sim")).args(args).stdout(stdout).output().unwrap()
}

#[test]
fn each_model_is_written_to_standard_output_however_its_name_is_typed() {
    let models: [(_, Device, _); 2] =
        [("RS-02", Rs02::new().into(), "HCFA"), ("coupler", Coupler::new().into(), "slave-sim")];
    for (name, device, vendor) in models {
        assert_eq!(run(["eeprom", name], Stdio::piped()).stdout, device.eeprom());
        assert_eq!(
            run(["esi", name], Stdio::piped()).stdout,
            esi::export(&device, vendor).as_bytes()
        );
    }
}

#[test]
fn an_unknown_model_is_a_usage_error_that_lists_the_known_ones() {
    let output = run(["esi", "rs03"], Stdio::piped());
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("rs02, coupler"));
}

#[test]
fn an_image_is_not_written_to_a_terminal() {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let terminal = pty::openpt(flags).unwrap();
    pty::unlockpt(&terminal).unwrap();
    let output = run(["eeprom", "rs02"], pty::ioctl_tiocgptpeer(&terminal, flags).unwrap());
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("> rs02.bin"));
}

//! A capture whose disk fills up.

use tests::{MASTER_SIDE, Process, SEGMENT_SIDE, Sandbox, binary};

use crate::{port, rs02};

const DISK_SIZE: usize = 256 * 1024;
/// The longest block of a capture.
const BLOCK: usize = 1552;

/// Runs a program with its capture on a small disk that only it has.
fn run_on_small_disk(sandbox: &Sandbox, program: &str, interface: &str, config: &str) -> Process {
    let file = format!("{program}.toml");
    sandbox.write(&file, config);
    let mount = format!("mkdir -p disk && mount -t tmpfs -o size={DISK_SIZE} none disk");
    let mut command = sandbox.command("unshare");
    command.args(["--mount", "sh", "-c", &format!("{mount} && exec \"$@\""), "sh"]);
    command.arg(binary(program)).args(["run", "--interface", interface, "--config", &file]);
    Process::spawn(program, command.args(["--pcap", "disk/wire.pcapng"])).ready()
}

#[test]
#[ignore = "needs a network and a mount namespace, pyserial and tshark"]
fn both_programs_report_it_and_carry_on_and_their_captures_still_open() {
    let sandbox = Sandbox::new();
    let simulator =
        run_on_small_disk(&sandbox, "slave-sim", SEGMENT_SIDE, &rs02("loopback", "loopback"));
    let config = format!("interface = \"{MASTER_SIDE}\"\n{}", port(1, "pty:one"));
    let gateway = run_on_small_disk(&sandbox, "ecat-gateway", MASTER_SIDE, &config);
    let mut programs = [gateway, simulator];
    for program in &mut programs {
        program.wait_for_log("stops here: No space left on device");
    }

    sandbox.python("exchange.py", ["--bytes=500", "one"]).succeeds();

    for mut program in programs {
        let capture =
            std::fs::read(format!("/proc/{}/cwd/disk/wire.pcapng", program.id())).unwrap();
        assert!(capture.len() > DISK_SIZE - BLOCK, "only {} bytes were kept", capture.len());
        sandbox.write("kept.pcapng", capture);
        // tshark fails on a file that ends inside a block.
        let frames =
            sandbox.spawn("tshark", ["-r", "kept.pcapng", "-Y", "ecat"]).quiet().succeeds();
        assert!(frames.stdout.lines().count() >= DISK_SIZE / BLOCK);

        program.signal(rustix::process::Signal::TERM);
        assert!(program.exits_with(1).stderr.contains("ends early, without the last"));
    }
}

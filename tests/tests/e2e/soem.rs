//! SOEM, a master that we did not write, drives the simulator. The tests themselves are in
//! `python/soem`; each file runs in a sandbox of its own.

use std::path::{Path, PathBuf};

use tests::{MASTER_SIDE, Process, SEGMENT_SIDE, Sandbox, binary};

fn directory() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("python/soem")
}

fn pytest(file: &str) {
    let sandbox = Sandbox::new();
    let mut command =
        sandbox.command(std::env::var_os("ECAT_PYTHON").unwrap_or_else(|| "python3".into()));
    command
        .args(["-B", "-u", "-m", "pytest", "-v", "--tb=short", "-p", "no:cacheprovider"])
        .arg("--basetemp")
        .arg(sandbox.path("pytest"))
        .arg(directory().join(file))
        .env("SLAVE_SIM", binary("slave-sim"))
        .env("MASTER_SIDE", MASTER_SIDE)
        .env("SEGMENT_SIDE", SEGMENT_SIDE);
    Process::spawn(file, &mut command).succeeds();
}

macro_rules! files {
    ($($name:ident),* $(,)?) => {
        const FILES: &[&str] = &[$(concat!("test_", stringify!($name), ".py")),*];
        $(
            #[test]
            #[ignore = "needs a network namespace, pysoem and pytest"]
            fn $name() {
                pytest(concat!("test_", stringify!($name), ".py"));
            }
        )*
    };
}

files!(
    clocks,
    dictionary,
    emergency,
    foe,
    handshake,
    identity,
    lost_replies,
    restart,
    start,
    watchdog
);

#[test]
fn every_python_file_is_run() {
    let mut found: Vec<_> = std::fs::read_dir(directory())
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| name.starts_with("test_"))
        .collect();
    found.sort();
    assert_eq!(found, FILES);
}

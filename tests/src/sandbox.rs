//! A private network namespace and a scratch directory.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::{Process, binary, wait_until};

/// The end of the veth pair for the master.
pub const MASTER_SIDE: &str = "ecat0";
/// The end of the veth pair for the simulator.
pub const SEGMENT_SIDE: &str = "ecat1";

/// Ends a program with the test's thread, even if the test is killed.
const TIED_TO_TEST: [&str; 3] = ["setpriv", "--pdeathsig=KILL", "--"];

/// Where a test's programs run. It has loopback and a veth pair, all up, and every TCP port free.
#[derive(Debug)]
pub struct Sandbox {
    /// Keeps the namespace alive.
    holder: Process,
    directory: TempDir,
}

impl Default for Sandbox {
    fn default() -> Self {
        Self::new()
    }
}

impl Sandbox {
    /// Makes the namespace, its interfaces and an empty directory.
    pub fn new() -> Self {
        let mut unshare = Command::new("unshare");
        unshare.args(["--user", "--map-root-user", "--net", "--"]).args(TIED_TO_TEST);
        unshare.args(["sh", "-c", "echo ready; exec sleep infinity"]);
        let sandbox = Self {
            holder: Process::spawn("the namespace", &mut unshare).ready().quiet(),
            directory: tempfile::tempdir().expect("a scratch directory"),
        };
        sandbox.ip(&format!("link add {MASTER_SIDE} type veth peer name {SEGMENT_SIDE}"));
        for interface in ["lo", MASTER_SIDE, SEGMENT_SIDE] {
            sandbox.ip(&format!("link set {interface} up"));
        }
        // Until the kernel has noticed the carrier, it drops frames without a word.
        wait_until("the veth pair is up", || {
            sandbox.ip("link show").matches("state UP").count() == 2
        });
        sandbox
    }

    /// The path of a file in the directory, which is each program's working directory.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Writes a file in the directory.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).expect("the directory is writable");
    }

    /// A command that runs inside, for a test that needs more than [`Sandbox::spawn`].
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("nsenter");
        command
            .arg(format!("--target={}", self.holder.id()))
            .args(["--user", "--net", "--preserve-credentials", "--"])
            .args(TIED_TO_TEST)
            .arg(program)
            .current_dir(self.directory.path())
            .env("XDG_RUNTIME_DIR", self.directory.path());
        command
    }

    /// Starts any program inside.
    pub fn spawn(
        &self,
        program: impl AsRef<Path>,
        args: impl IntoIterator<Item: AsRef<OsStr>>,
    ) -> Process {
        let program = program.as_ref();
        let name = program.file_name().unwrap_or_default().to_string_lossy();
        Process::spawn(&name, self.command(program).args(args))
    }

    /// Starts `slave-sim`.
    pub fn simulator(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Process {
        self.spawn(binary("slave-sim"), args)
    }

    /// Starts `ecat-gateway`.
    pub fn gateway(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Process {
        self.spawn(binary("ecat-gateway"), args)
    }

    /// Starts the simulator on its end of the pair, with `config` as its file. If the master makes
    /// a mistake, [`Process::stop`] fails.
    pub fn run_simulator(&self, config: &str) -> Process {
        self.write("segment.toml", config);
        self.simulator(["run", "--strict", "--interface", SEGMENT_SIDE, "--config", "segment.toml"])
    }

    /// Starts the gateway on its end of the pair. `config` is its file from line 2 on.
    pub fn run_gateway(&self, config: &str) -> Process {
        self.write("gateway.toml", format!("interface = \"{MASTER_SIDE}\"\n{config}"));
        self.gateway(["run", "--config", "gateway.toml"])
    }

    /// Starts a script from `tests/python`.
    pub fn python(&self, script: &str, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Process {
        let python = std::env::var_os("ECAT_PYTHON").unwrap_or_else(|| "python3".into());
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("python").join(script);
        Process::spawn(script, self.command(python).args(["-B", "-u"]).arg(path).args(args))
    }

    /// Makes two ttys in the directory that are wired to each other, until the result is dropped.
    pub fn null_modem(&self, a: &str, b: &str) -> Process {
        let mut socat = self.spawn(
            "socat",
            ["-d", "-d", &format!("pty,rawer,link={a}"), &format!("pty,rawer,link={b}")],
        );
        socat.wait_for_log("starting data transfer loop");
        socat
    }

    /// Runs `ip` with these words, and returns its output.
    #[track_caller]
    pub fn ip(&self, words: &str) -> String {
        let output =
            self.command("ip").args(words.split(' ')).output().expect("nsenter is installed");
        assert!(output.status.success(), "ip {words}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into_owned()
    }
}

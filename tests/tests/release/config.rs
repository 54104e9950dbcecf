//! The keys of each kind of file and the words that they allow, as the programs' errors list them.

use std::fs;
use std::path::Path;

use toml::{Table, Value};

use crate::snapshot::{self, Lines};
use crate::{allowed, program, source, stderr};

/// Has a program read a file that is wrong in one place at a time.
struct Probe<'a> {
    /// Reads the file that is named after it, and then ends.
    command: &'a str,
    folder: &'a Path,
    /// A valid file.
    file: Value,
}

/// The keys and indices that lead to a table.
type Place = [Value];

impl Probe<'_> {
    /// The error for a file that has `key = value` in the table at `place`.
    fn error(&self, place: &Place, key: &str, value: Value) -> String {
        let mut file = self.file.clone();
        let table = place.iter().fold(&mut file, |value, step| match step {
            Value::Integer(index) => &mut value[*index as usize],
            key => &mut value[key.as_str().unwrap()],
        });
        table.as_table_mut().unwrap().insert(key.into(), value);
        fs::write(self.folder.join("probe.toml"), file.as_table().unwrap().to_string()).unwrap();
        stderr(program(self.command).arg("probe.toml").current_dir(self.folder))
    }

    fn record(&self, value: &Value, place: &Place, name: &str, lines: &mut Lines) {
        let within = |step: Value| [place, &[step]].concat();
        for (index, item) in (0..).zip(value.as_array().into_iter().flatten()) {
            self.record(item, &within(index.into()), name, lines);
        }
        let Some(table) = value.as_table() else { return };
        let error = self.error(place, "unknown", 1.into());
        assert!(error.contains("unknown key `unknown`"), "{name}: {error}");
        for key in allowed(&error) {
            lines.insert(format!("{name}{key}"));
            let error = self.error(place, key, "?".into());
            if error.contains(&format!("{key}: ")) {
                lines.extend(allowed(&error).iter().map(|word| format!("{name}{key} = {word}")));
            }
        }
        for (key, value) in table {
            self.record(value, &within(key.as_str().into()), &format!("{name}{key}."), lines);
        }
    }
}

/// Where the files of `files/` can be read, with those that they name.
pub fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    copy_files(folder.path());
    folder
}

pub fn copy_files(folder: &Path) {
    for file in fs::read_dir(source("tests/tests/release/files")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), folder.join(file.file_name())).unwrap();
    }
}

#[test]
fn keys_and_their_words_stay() {
    let folder = folder();
    let mut lines = Lines::new();
    for (name, command) in [
        ("gateway", "ecat-gateway check --config"),
        ("segment", "slave-sim check --config"),
        // A pty cannot be made below a file, so a valid network ends the program too.
        ("network", "field-device serve nk1-bcan --endpoint pty:probe.toml/pty --network"),
    ] {
        let text = fs::read_to_string(folder.path().join(format!("{name}.toml"))).unwrap();
        let file = Value::Table(text.parse::<Table>().unwrap());
        let probe = Probe { command, folder: folder.path(), file };
        probe.record(&probe.file, &[], &format!("{name}: "), &mut lines);
    }
    snapshot::check("config", &lines);
}

//! Lists of what must stay, one item a line. A list only ever grows.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

pub type Lines = BTreeSet<String>;

const UPDATE: &str = "ECAT_UPDATE_SNAPSHOTS";

/// Fails unless `found` is what `snapshots/NAME.txt` records.
#[track_caller]
pub fn check(name: &str, found: &Lines) {
    if let Err(difference) = compare(name, found) {
        panic!("{difference}");
    }
}

pub fn compare(name: &str, found: &Lines) -> Result<(), String> {
    let path = crate::source(&format!("tests/tests/release/snapshots/{name}.txt"));
    compare_file(&path, found, std::env::var(UPDATE).is_ok_and(|value| value == "1"))
}

fn compare_file(path: &Path, found: &Lines, add: bool) -> Result<(), String> {
    assert!(!found.is_empty(), "nothing was found for {}", path.display());
    let text = if path.exists() { fs::read_to_string(path).unwrap() } else { String::new() };
    let recorded: Lines = text.lines().map(String::from).collect();
    let gone: String = recorded.difference(found).map(|line| format!("- {line}\n")).collect();
    let new: String = found.difference(&recorded).map(|line| format!("+ {line}\n")).collect();

    let mut report = String::new();
    if !gone.is_empty() {
        report += &format!("Gone, though users rely on it (see docs/compatibility.md):\n{gone}");
    }
    if !new.is_empty() && add {
        let all: String = recorded.union(found).map(|line| format!("{line}\n")).collect();
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, all).unwrap();
    } else if !new.is_empty() {
        report += &format!("New. To promise it for good, run this test with {UPDATE}=1:\n{new}");
    }
    if report.is_empty() { Ok(()) } else { Err(format!("{}\n{report}", path.display())) }
}

#[test]
fn a_lost_line_and_a_new_one_are_named_and_an_update_only_adds() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("list.txt");
    let lines = |words: &str| words.split(' ').map(String::from).collect();
    assert!(compare_file(&path, &lines("b c"), false).unwrap_err().ends_with("+ b\n+ c\n"));
    assert_eq!(compare_file(&path, &lines("c b"), true), Ok(()));
    assert_eq!(compare_file(&path, &lines("b c"), false), Ok(()));

    assert!(compare_file(&path, &lines("a b"), true).unwrap_err().ends_with("\n- c\n"));
    assert_eq!(fs::read_to_string(&path).unwrap(), "a\nb\nc\n");
}

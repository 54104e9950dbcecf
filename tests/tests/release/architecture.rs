//! The crates depend on each other as the map says.

use std::collections::{BTreeMap, BTreeSet};

use crate::{metadata, source};

#[test]
fn each_crate_uses_exactly_the_crates_that_the_table_lists() {
    let page = std::fs::read_to_string(source("docs/architecture.md")).unwrap();
    let mut rows = (page.lines())
        .skip_while(|line| !line.starts_with("| Crate |"))
        .take_while(|line| line.starts_with('|'))
        .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
    let uses = rows.next().unwrap().iter().position(|&heading| heading == "Uses").unwrap();
    let listed: BTreeMap<_, BTreeSet<_>> = (rows.skip(1))
        .map(|row| (row[1].trim_matches('`'), row[uses].split('`').skip(1).step_by(2).collect()))
        .collect();

    let metadata = metadata();
    for package in metadata["packages"].as_array().unwrap() {
        let name = package["name"].as_str().unwrap();
        let ours: BTreeSet<_> = (package["dependencies"].as_array().unwrap().iter())
            .filter(|dependency| dependency["kind"].is_null() && dependency["path"].is_string())
            .map(|dependency| dependency["name"].as_str().unwrap())
            .collect();
        assert_eq!(listed.get(name), Some(&ours), "{name}: the table, and its Cargo.toml");
    }
    for name in listed.keys() {
        assert!(source(name).join("Cargo.toml").exists(), "the table has a row for {name}");
    }
}

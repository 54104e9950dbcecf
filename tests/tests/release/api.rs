//! The public items of each library, with their signatures.

use std::path::Path;

use crate::{cargo, metadata, snapshot, source, stdout};

#[test]
#[ignore = "builds a tool that reads unstable rustdoc JSON, as Rust 1.95 writes it"]
fn public_items_stay() {
    let metadata = metadata();
    let target = Path::new(metadata["target_directory"].as_str().unwrap());
    let libraries: Vec<_> = (metadata["packages"].as_array().unwrap().iter())
        .filter(|package| package["publish"].is_null())
        .map(|package| package["name"].as_str().unwrap())
        .collect();
    assert!(libraries.contains(&"slave-stack"));
    stdout(
        cargo("doc --locked --workspace --lib --no-deps --all-features")
            .env("RUSTDOC", source("tests/public-api/rustdoc"))
            .env("RUSTDOCFLAGS", "-Zunstable-options --output-format=json"),
    );

    let differences = libraries.iter().filter_map(|library| {
        let items = stdout(
            cargo("run --locked --manifest-path tests/public-api/Cargo.toml --target-dir")
                .arg(target.join("public-api"))
                .arg(target.join(format!("doc/{}.json", library.replace('-', "_")))),
        );
        let items = items.lines().map(String::from).collect();
        snapshot::compare(&format!("api/{library}"), &items).err()
    });
    let differences: String = differences.collect();
    assert!(differences.is_empty(), "{differences}");
}

//! Prints the public items in a file of rustdoc JSON, one a line.

use std::collections::HashSet;
use std::error::Error;

/// Traits that the compiler implements, and on which no promise rests.
const UNPROMISED: [&str; 5] =
    ["::Freeze", "::RefUnwindSafe", "::StructuralPartialEq", "::UnsafeUnpin", "::UnwindSafe"];

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a file of rustdoc JSON")?;
    let api = public_api::Builder::from_rustdoc_json(path).omit_blanket_impls(true).build()?;
    let mut trait_impls = HashSet::new();
    for item in api.items() {
        let line = item.to_string();
        if line.starts_with("impl") && line.contains(" for ") {
            trait_impls.insert(item.id());
        }
    }
    for item in api.items() {
        let line = item.to_string();
        // The line of a trait's impl stands for its methods.
        let implied = line.contains("fn ")
            && item.parent_id().is_some_and(|parent| trait_impls.contains(&parent));
        let unpromised = line.contains(" !core::")
            || UNPROMISED.iter().any(|name| line.contains(&format!("{name} for ")));
        if !implied && !unpromised {
            println!("{line}");
        }
    }
    Ok(())
}

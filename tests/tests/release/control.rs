//! The verbs and fields of a control socket, as its errors list them.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use serde_json::{Value, json};

use crate::json::Fields;

pub fn ask(socket: &Path, request: Value) -> Value {
    let mut stream = UnixStream::connect(socket).unwrap();
    writeln!(stream, "{request}").unwrap();
    serde_json::from_str(&BufReader::new(stream).lines().next().unwrap().unwrap()).unwrap()
}

/// The names that the refusal of `request` offers instead.
fn expected(socket: &Path, request: Value) -> Vec<String> {
    let reply = ask(socket, request);
    let error = reply["error"].as_str().unwrap_or_default();
    let Some((_, names)) = error.split_once("`?`") else { panic!("{reply}") };
    names.split('`').skip(1).step_by(2).map(String::from).collect()
}

/// Records every request, and the replies to a `status` and to a mistake.
pub fn record(program: &str, socket: &Path, fields: &mut Fields) {
    for verb in expected(socket, json!({ "verb": "?" })) {
        let name = format!("{program} socket, {verb}");
        fields.add(&name, &json!({ "verb": null }));
        for field in expected(socket, json!({ "verb": verb, "?": 1 })) {
            fields.add(&name, &json!({ field: null }));
        }
    }
    for verb in ["status", "?"] {
        fields.add(&format!("{program} socket, reply"), &ask(socket, json!({ "verb": verb })));
    }
}

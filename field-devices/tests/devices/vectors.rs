//! Reads `vectors.toml`, whose head explains the fields.

use serde::Deserialize;

#[derive(Debug, Clone, Deserialize)]
pub struct Vector {
    pub device: String,
    pub protocol: String,
    pub name: String,
    pub given: String,
    pub request: String,
    pub reply: String,
    pub then: Option<String>,
}

impl Vector {
    pub fn request(&self) -> Vec<u8> {
        bytes(&self.request)
    }

    pub fn reply(&self) -> Vec<u8> {
        bytes(&self.reply)
    }
}

/// All the vectors of `device`, in the file's order.
pub fn of(device: &str) -> Vec<Vector> {
    #[derive(Deserialize)]
    struct File {
        vector: Vec<Vector>,
    }
    let file: File = toml::from_str(include_str!("vectors.toml")).unwrap();
    file.vector.into_iter().filter(|vector| vector.device == device).collect()
}

/// The bytes of hexadecimal text, which may hold spaces.
pub fn bytes(hex: &str) -> Vec<u8> {
    let hex = hex.replace(' ', "");
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

//! Asking a control socket.

use std::io::{self, ErrorKind};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use super::{Error, PATIENCE, check_path};

/// Bounds the memory that a wrong socket can cost.
const MAX_REPLY: u64 = 256 << 20;

#[derive(Deserialize)]
struct Envelope {
    ok: bool,
    #[serde(default)]
    result: Value,
    #[serde(default)]
    error: String,
}

/// Sends one request to the socket at `path`, and returns its result. It is never sent twice.
pub async fn call<Reply: DeserializeOwned>(
    path: impl AsRef<Path>,
    request: &impl Serialize,
) -> Result<Reply, Error> {
    let path = path.as_ref();
    check_path(path)?;
    let failed = |source: io::Error| match source.kind() {
        ErrorKind::NotFound | ErrorKind::ConnectionRefused => Error::NotServed(path.into()),
        _ => Error::Io { path: path.into(), source },
    };
    let strange = |error| failed(io::Error::other(format!("the reply is not understood: {error}")));
    let line = tokio::time::timeout(PATIENCE, exchange(path, request)).await;
    let line = line.map_err(|_| Error::NoReply(path.into()))?.map_err(failed)?;
    match serde_json::from_slice(&line).map_err(strange)? {
        Envelope { ok: true, result, .. } => serde_json::from_value(result).map_err(strange),
        Envelope { error, .. } => Err(Error::Refused(error)),
    }
}

async fn exchange(path: &Path, request: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut request = serde_json::to_vec(request)?;
    request.push(b'\n');
    let mut stream = UnixStream::connect(path).await?;
    // A server that hangs up early has said why, so read even if the write fails.
    let sent = stream.write_all(&request).await;
    let mut line = Vec::new();
    BufReader::new(stream.take(MAX_REPLY)).read_until(b'\n', &mut line).await?;
    if line.is_empty() {
        sent?;
        return Err(io::Error::other("the program hung up without a reply"));
    }
    Ok(line)
}

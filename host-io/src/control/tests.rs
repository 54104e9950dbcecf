use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net;

use serde::Deserialize;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use super::*;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Repeat {
    times: usize,
}

fn place() -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("control");
    (folder, path)
}

async fn serve() -> (TempDir, PathBuf) {
    let (folder, path) = place();
    let listener = Listener::bind(&path).await.unwrap();
    tokio::spawn(listener.serve(|Repeat { times }| async move {
        if times == 0 { Err("not\n\"once\"") } else { Ok("a".repeat(times)) }
    }));
    (folder, path)
}

async fn assert_serves(path: &PathBuf) {
    assert_eq!(call::<String>(path, &json!({"times": 2})).await.unwrap(), "aa");
}

struct Raw(BufReader<UnixStream>);

impl Raw {
    async fn send(path: &PathBuf, bytes: &[u8]) -> Self {
        let mut stream = UnixStream::connect(path).await.unwrap();
        stream.write_all(bytes).await.unwrap();
        Self(BufReader::new(stream))
    }

    async fn reply(&mut self) -> Value {
        let mut line = String::new();
        self.0.read_line(&mut line).await.unwrap();
        serde_json::from_str(&line).unwrap()
    }

    async fn is_told(&mut self, words: &str) {
        let reply = self.reply().await;
        assert_eq!(reply["ok"], false);
        assert!(reply["error"].as_str().unwrap().contains(words), "{reply}");
    }

    async fn is_served(&mut self) {
        self.0.write_all(b"{\"times\":1}\n").await.unwrap();
        assert_eq!(self.reply().await, json!({"ok": true, "result": "a"}));
    }
}

#[tokio::test]
async fn a_refusal_reaches_the_caller_word_for_word() {
    let (_folder, path) = serve().await;
    let error = call::<String>(&path, &json!({"times": 0})).await.unwrap_err();
    assert!(matches!(error, Error::Refused(words) if words == "not\n\"once\""));
}

#[tokio::test]
async fn requests_are_answered_in_order_however_their_lines_end() {
    let (_folder, path) = serve().await;
    let lines = "\u{FEFF}{\"times\":1}\r\n\n \r\n{\"times\":2}\n{\"times\":3}";
    let mut client = Raw::send(&path, lines.as_bytes()).await;
    client.0.shutdown().await.unwrap();
    for result in ["a", "aa", "aaa"] {
        assert_eq!(client.reply().await["result"], result);
    }
}

#[tokio::test]
async fn a_bad_request_is_named_and_the_connection_carries_on() {
    let (_folder, path) = serve().await;
    let deep = format!("{{\"times\":{}\n", "[".repeat(30_000));
    for (line, words) in [
        (&b"status\n"[..], "one JSON object"),
        (b"[1]\n", "one JSON object"),
        (b"{\"\xFF\":0}\n", "one JSON object"),
        (deep.as_bytes(), "recursion limit"),
        (b"{}\n", "missing field `times`"),
        (b"{\"time\":1}\n", "unknown field `time`"),
        (b"{\"times\":1,\"times\":2}\n", "duplicate field"),
    ] {
        let mut client = Raw::send(&path, line).await;
        client.is_told(words).await;
        client.is_served().await;
    }
}

#[tokio::test]
async fn a_request_may_fill_the_limit_but_not_pass_it() {
    let (_folder, path) = serve().await;
    let padded = |size: usize| format!("{}{{\"times\":1}}\n", " ".repeat(size - 11));
    let mut client = Raw::send(&path, padded(MAX_REQUEST).as_bytes()).await;
    assert_eq!(client.reply().await["ok"], true);
    Raw::send(&path, padded(MAX_REQUEST + 1).as_bytes()).await.is_told("at most 65536").await;
    let error = call::<String>(&path, &"a".repeat(1 << 20)).await.unwrap_err();
    assert!(error.to_string().contains("at most 65536"), "{error}");
}

#[tokio::test]
async fn silence_is_an_error_except_between_requests() {
    let (_folder, path) = serve().await;
    let mut resting = Raw::send(&path, b"").await;
    resting.is_served().await;
    tokio::time::pause();
    for bytes in [&b""[..], b"{\"ti"] {
        Raw::send(&path, bytes).await.is_told("no whole request in 30 s").await;
    }
    tokio::time::resume();
    resting.is_served().await;
}

#[tokio::test]
async fn one_client_too_many_replaces_the_one_silent_longest() {
    let (_folder, path) = serve().await;
    let mut clients = Vec::new();
    for index in 0..MAX_CLIENTS {
        clients.push(Raw::send(&path, b"").await);
        clients[index].is_served().await;
    }
    clients[0].is_served().await;
    assert_serves(&path).await;
    clients.remove(1).is_told("more than 64 clients").await;
    for client in &mut clients {
        client.is_served().await;
    }
}

#[tokio::test]
async fn a_client_that_does_not_read_holds_up_nobody() {
    let (_folder, path) = serve().await;
    let mut deaf = Raw::send(&path, "{\"times\":500000}\n".repeat(100).as_bytes()).await;
    deaf.0.fill_buf().await.unwrap();
    assert_serves(&path).await;
}

#[tokio::test]
async fn the_socket_is_its_owners_alone_and_goes_with_its_listener() {
    let (_folder, path) = place();
    let listener = Listener::bind(&path).await.unwrap();
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    drop(listener);
    assert!(!path.exists());
    assert!(matches!(call::<()>(&path, &()).await, Err(Error::NotServed(_))));
}

#[tokio::test]
async fn a_file_that_has_taken_the_sockets_place_stays() {
    let (_folder, path) = place();
    let listener = Listener::bind(&path).await.unwrap();
    fs::remove_file(&path).unwrap();
    fs::write(&path, "mine").unwrap();
    drop(listener);
    assert!(path.exists());
}

#[tokio::test]
async fn a_stale_socket_is_replaced() {
    let (_folder, path) = place();
    // It never listens, so a copy that another test's child inherits cannot keep it live.
    let stale = socket2::Socket::new(socket2::Domain::UNIX, socket2::Type::STREAM, None).unwrap();
    stale.bind(&socket2::SockAddr::unix(&path).unwrap()).unwrap();
    drop(stale);
    assert!(matches!(call::<()>(&path, &()).await, Err(Error::NotServed(_))));
    let _listener = Listener::bind(&path).await.unwrap();
    UnixStream::connect(&path).await.unwrap();
}

#[tokio::test]
async fn live_sockets_and_other_files_are_left_alone() {
    let (folder, live) = serve().await;
    let [datagram, file, link] = ["datagram", "file", "link"].map(|name| folder.path().join(name));
    let _datagram = net::UnixDatagram::bind(&datagram).unwrap();
    fs::write(&file, "mine").unwrap();
    symlink("nowhere", &link).unwrap();
    for path in [&live, &datagram] {
        assert!(matches!(Listener::bind(path).await, Err(Error::InUse(_))));
    }
    for path in [&file, &link, folder.path()] {
        assert!(matches!(Listener::bind(path).await, Err(Error::Occupied(_))));
    }
    assert!(datagram.exists() && file.is_file() && link.is_symlink());
    assert_serves(&live).await;
}

#[tokio::test]
async fn a_path_that_fits_no_socket_is_refused() {
    let (folder, _) = place();
    for path in [PathBuf::new(), folder.path().join("a".repeat(108))] {
        assert!(matches!(Listener::bind(path).await, Err(Error::BadPath(_))));
    }
}

#[tokio::test(start_paused = true)]
async fn a_caller_gives_up_on_a_program_that_does_not_answer() {
    let (_folder, path) = place();
    let _stopped = Listener::bind(&path).await.unwrap();
    assert!(matches!(call::<()>(&path, &()).await, Err(Error::NoReply(_))));
}

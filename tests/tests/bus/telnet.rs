//! Data among Telnet commands of every kind, through a whole RFC 2217 port.

use gateway::Service;
use gateway::config::Config;
use host_io::config::File;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::rig::*;

const IAC: u8 = 0xFF;
const PURGE: u8 = 12;

const CONFIG: &str = r#"
interface = "unused"
cycle = "250us"
[[port]]
name = "console"
terminal = 0
channel = 1
mode = "rs232"
baud = 115200
endpoint = "listen:0"
protocol = "rfc2217"
"#;

fn escaped(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|&byte| vec![byte; 1 + usize::from(byte == IAC)]).collect()
}

fn command(code: u8, value: &[u8]) -> Vec<u8> {
    [&[IAC, 0xFA, 44, code], &escaped(value)[..], &[IAC, 0xF0]].concat()
}

/// Anything that is not data, and neither drops bytes nor leaves the line at other settings.
fn noise(rng: &mut fastrand::Rng) -> Vec<u8> {
    let junk = random(rng.u64(..), rng.usize(..100));
    match rng.u8(..8) {
        0 => vec![IAC, rng.u8(0xFB..=0xFE), rng.u8(..)],
        1 => vec![IAC, rng.u8(..0xFA)],
        2 => [&[IAC, 0xFA, rng.u8(..44)], &escaped(&junk)[..], &[IAC, 0xF0]].concat(),
        3 => [command(1, &57_600u32.to_be_bytes()), command(1, &115_200u32.to_be_bytes())].concat(),
        4 => command(rng.u8(1..=4), &[rng.u8(9..)]),
        5 => command(rng.u8(5..PURGE), &junk[..junk.len().min(rng.usize(..3))]),
        6 => command(0, &[]),
        _ => command(rng.u8(PURGE + 1..IAC), &junk),
    }
}

#[tokio::test]
async fn data_reaches_the_line_whole_however_the_stream_is_cut() {
    let (mut rig, far) = Rig::with_far_end(STEPPED);
    let config = Config::from_file(&File::from_text("gateway.toml", CONFIG)).unwrap();
    let service = Service::start(rig.link(), &config, None).await.unwrap();
    let address = service.to_string().rsplit_once("listen:").unwrap().1.to_owned();
    let client = TcpStream::connect(address).await.unwrap();
    client.set_nodelay(true).unwrap();
    let (mut answers, mut client) = client.into_split();
    tokio::spawn(async move { answers.read_to_end(&mut Vec::new()).await });

    let clients = async {
        for seed in 0..8 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (mut data, mut stream) = (Vec::new(), Vec::new());
            for _ in 0..100 {
                let length = rng.usize(..12);
                let mut byte = || if rng.bool() { rng.u8(0xF0..) } else { rng.u8(..) };
                let piece: Vec<_> = (0..length).map(|_| byte()).collect();
                stream.extend(escaped(&piece));
                stream.extend(noise(&mut rng));
                data.extend(piece);
            }
            let mut rest = &stream[..];
            while !rest.is_empty() {
                let piece = rest.split_off(..rng.usize(1..=rest.len().min(1 << seed))).unwrap();
                client.write_all(piece).await.unwrap();
                tokio::task::yield_now().await;
            }
            assert_eq!(hear(&far, data.len()).await, data, "seed {seed}");
        }
    };
    service.run(patiently(clients), std::future::pending()).await.unwrap();
}

//! Limits that the kernel sets for a whole process, which is why these tests have their own.

use std::sync::Mutex;
use std::time::Duration;

use host_io::{Capture, CaptureError, Port, SerialSettings};
use pcap_file::pcapng::PcapNgReader;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

static TURN: Mutex<()> = Mutex::new(());

fn under_limit<T>(resource: Resource, limit: u64, work: impl FnOnce() -> T) -> T {
    let before = getrlimit(resource);
    setrlimit(resource, Rlimit { current: Some(limit), ..before }).unwrap();
    let result = work();
    setrlimit(resource, before).unwrap();
    result
}

#[test]
fn a_capture_that_outgrows_its_room_keeps_every_whole_frame() {
    // High, because the limit also holds for a file that takes this test's output.
    const ROOM: u64 = 8_000_001;
    const BLOCK: u64 = 1532;
    let _turn = TURN.lock().unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut capture = Capture::create(file.path()).unwrap();
    let header = file.path().metadata().unwrap().len();
    let outcome = under_limit(Resource::Fsize, ROOM, || {
        (0..6000).for_each(|_| capture.record(&[7; 1500]));
        capture.finish()
    });

    let Err(CaptureError::Write { lost, .. }) = outcome else { panic!("{outcome:?}") };
    let mut reader = PcapNgReader::new(file.reopen().unwrap()).unwrap();
    let mut blocks = 0;
    while let Some(block) = reader.next_block() {
        block.unwrap();
        blocks += 1;
    }
    // The first describes the interface.
    let frames = blocks - 1;
    assert_eq!((frames, frames + lost), ((ROOM - header) / BLOCK, 6000));
}

#[test]
fn a_client_that_comes_while_no_file_can_be_opened_is_served_later() {
    use std::io::Write;
    use tokio::io::AsyncReadExt;

    let _turn = TURN.lock().unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let endpoint = "listen:0".parse().unwrap();
    let port = runtime.block_on(Port::open("test", &endpoint, SerialSettings::default())).unwrap();
    let handle = port.handle();
    let mut client = std::net::TcpStream::connect(port.local_addr().unwrap()).unwrap();
    client.write_all(b"x").unwrap();
    let (mut line, stream) = tokio::io::duplex(64);
    runtime.spawn(port.bridge(stream));

    under_limit(Resource::Nofile, 0, || {
        runtime.block_on(async {
            tokio::time::pause();
            tokio::time::sleep(Duration::from_secs(10)).await;
            tokio::time::resume();
        });
    });
    assert_eq!(handle.stats().connections, 0);
    let read = async { tokio::time::timeout(Duration::from_secs(60), line.read_u8()).await };
    assert_eq!(runtime.block_on(read).unwrap().unwrap(), b'x');
}

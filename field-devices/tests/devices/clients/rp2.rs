//! The RP2's client against its model, over both links, in paused time.

use field_devices::client::canopen::{Bus, Event};
use field_devices::client::{Error, Options};
use field_devices::device::rp2::{Client, Model, SafeState};
use field_devices::protocol::canopen::NmtState;
use field_devices::protocol::{can, slcan, socketcand};
use field_devices::{Points, Station};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::time::{Instant, sleep, timeout};

use super::rig::ms;

struct Rig {
    client: Client,
    model: can::Node<Model>,
    start: Instant,
}

impl Rig {
    async fn new(over_slcan: bool) -> Self {
        let (start, wires, (near, far)) = (Instant::now(), can::Bus::new(), duplex(4096));
        let model = wires.attach(Model::default().with_inputs(0x1234));
        let bus = if over_slcan {
            tokio::spawn(carry(far, slcan::Adapter::new(&wires), start));
            Bus::slcan(near, 500_000, Options::default()).await
        } else {
            tokio::spawn(carry(far, socketcand::Server::new(&wires), start));
            Bus::socketcand(near, "can0", Options::default()).await
        };
        Self { client: Client::new(bus.unwrap().node(1).unwrap()), model, start }
    }

    fn outputs(&self) -> u32 {
        let now = self.start.elapsed().as_nanos() as u64;
        self.model.with(now, |model| model.outputs(now))
    }
}

async fn carry(mut stream: DuplexStream, mut link: impl Station, start: Instant) -> Option<()> {
    let now = || start.elapsed().as_nanos() as u64;
    loop {
        let mut output = Vec::new();
        link.poll(now(), &mut output);
        stream.write_all(&output).await.ok()?;
        if let Ok(byte) = timeout(ms(1), stream.read_u8()).await {
            link.receive(now(), Ok(byte.ok()?));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn points_are_read_and_switched_over_both_links() {
    for over_slcan in [true, false] {
        let rig = Rig::new(over_slcan).await;
        let mut events = rig.client.node().events();
        rig.client.start().await.unwrap();
        let Ok(Event::Pdo { number: 1, frame }) = events.next().await else { panic!("no PDO") };
        assert_eq!(frame.data(), [0x34, 0x12]);
        rig.client.write_outputs(0x81).await.unwrap();
        tokio::try_join!(rig.client.write_output(2, true), rig.client.write_output(7, false))
            .unwrap();
        let state = rig.client.read().await.unwrap();
        assert_eq!((state.inputs, state.outputs, rig.outputs()), (0x1234, 0x05, 0x05));
        assert!(matches!(rig.client.write_output(8, true).await, Err(Error::Invalid(_))));
        rig.client.node().reset(ms(100)).await.unwrap();
        assert_eq!(rig.outputs(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn losing_the_heartbeat_gives_the_safe_state() {
    let rig = Rig::new(true).await;
    let (client, safe) = (&rig.client, SafeState { forced: 0x03, values: 0x02 });
    client.write_safe_state(safe).await.unwrap();
    assert_eq!(client.read_safe_state().await.unwrap(), safe);
    client.expect_heartbeat(127, ms(300)).await.unwrap();
    let heartbeat = client.node().bus().produce_heartbeat(127, ms(100)).await.unwrap();
    client.start().await.unwrap();
    client.write_outputs(0xA5).await.unwrap();
    sleep(ms(2050)).await;
    assert_eq!(rig.outputs(), 0xA5);

    let mut events = client.node().events();
    drop(heartbeat);
    let event = timeout(ms(300), events.next()).await.unwrap().unwrap();
    assert!(matches!(event, Event::Emergency(emcy) if emcy.code == 0x8130));
    assert_eq!(rig.outputs(), 0xA6);
}

#[tokio::test(start_paused = true)]
async fn a_stopped_module_tells_its_state_and_answers_again_once_started() {
    let Rig { client, .. } = Rig::new(true).await;
    client.stop().await.unwrap();
    assert_eq!(client.node().guard().await.unwrap(), NmtState::Stopped);
    assert!(matches!(client.read().await, Err(Error::NodeSilent { node: 1, .. })));
    client.start().await.unwrap();
    client.set_heartbeat(ms(50)).await.unwrap();
    assert_eq!(client.node().next_heartbeat(ms(60)).await.unwrap(), NmtState::Operational);
}

#[tokio::test(start_paused = true)]
async fn guarding_over_socketcand_is_refused() {
    let Rig { client, .. } = Rig::new(false).await;
    assert!(matches!(client.node().guard().await, Err(Error::Invalid(_))));
}

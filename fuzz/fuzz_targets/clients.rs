//! The field devices' clients, against models whose replies are spoilt, in virtual time.
//!
//! The first byte picks the client. Each step is what happens to one reply, and a pause.

#![no_main]

use std::time::Duration;

use field_devices::Station;
use field_devices::client::canopen::Bus;
use field_devices::client::{Link, Options};
use field_devices::device::{exrm0808, rp2, t6216};
use field_devices::protocol::{slcan, socketcand};
use fuzz::station::Line;
use fuzz::{Input, can, seeds};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

const CLIENTS: u8 = 7;
const MODBUS_CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

libfuzzer_sys::fuzz_target!(init: seeds::write("clients", scripts()), |data: &[u8]| {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_time().start_paused(true).build().unwrap().block_on(async {
        let calls = tokio::time::timeout(Duration::from_secs(600), run(Input(data)));
        let all_worked = calls.await.expect("every call ends");
        assert!(all_worked || data.iter().skip(1).any(|&byte| byte != 0), "a sound device fails");
    });
});

/// Returns whether every call worked.
async fn run(mut input: Input<'_>) -> bool {
    let (client, options) = (input.byte() % CLIENTS, Options::default());
    if let Some(&protocol) = exrm0808::Protocol::ALL.get(usize::from(client)) {
        let switches = exrm0808::Switches::new(1, protocol, 57_600, "8E1".parse().unwrap());
        let model = exrm0808::Model::new(switches.unwrap());
        let link = Link::new(serve(model, input), options);
        let client = exrm0808::Client::new(link, protocol, 1).unwrap();
        return client.probe().await.is_ok()
            & client.set_link_loss(Duration::from_secs(5)).await.is_ok()
            & client.write_outputs(5).await.is_ok()
            & client.read().await.is_ok()
            & client.feed().await.is_ok()
            & client.restore().await.is_ok();
    }
    if client == 4 {
        let link = Link::new(serve(t6216::Model::new().connect(), input), options);
        let client = t6216::Client::new(link, 1);
        return client.write_output(2, true).await.is_ok()
            & client.read().await.is_ok()
            & client.read_network().await.is_ok();
    }
    let network = can::Network::default();
    let bus = match client {
        5 => Bus::slcan(serve(slcan::Adapter::new(&network.bus), input), 125_000, options).await,
        _ => {
            Bus::socketcand(serve(socketcand::Server::new(&network.bus), input), "can0", options)
                .await
        }
    };
    let Ok(bus) = bus else { return false };
    let client = rp2::Client::new(bus.node(5).unwrap());
    client.node().read(0x1000, 0).await.is_ok()
        & client.start().await.is_ok()
        & client.write_output(1, true).await.is_ok()
        & client.read().await.is_ok()
        & client.read_safe_state().await.is_ok()
}

/// The client's end of a stream to `station`.
fn serve(station: impl Station + 'static, script: Input) -> DuplexStream {
    let (client, mut stream) = tokio::io::duplex(1 << 16);
    let (mut line, script) = (Line::new(station), script.0.to_vec());
    tokio::spawn(async move {
        let (mut script, mut request) = (Input(&script), [0; 512]);
        loop {
            line.wait(50_000_000);
            let mut reply = std::mem::take(&mut line.output);
            let step = script.byte();
            spoil(step, &mut reply, &mut script);
            if step & 0x80 != 0 {
                tokio::time::sleep(Duration::from_nanos(script.pause())).await;
            }
            _ = stream.write_all(&reply).await;
            let Ok(count @ 1..) = stream.read(&mut request).await else { return };
            line.send(&request[..count]);
        }
    });
    client
}

fn spoil(step: u8, reply: &mut Vec<u8>, script: &mut Input) {
    let length = reply.len();
    let mut place = || usize::from(script.byte()) % (length + 1);
    match step & 7 {
        0 => {}
        1 => reply.extend_from_within(..),
        2 => reply.truncate(place()),
        3 => *reply = script.chunk().into(),
        4 => _ = reply.splice(place()..length, script.chunk().iter().copied()),
        _ => reply.iter_mut().skip(place()).zip(script.chunk()).for_each(|(to, byte)| *to ^= byte),
    }
    if step & 8 != 0 {
        reply.truncate(reply.len().saturating_sub(2));
        reply.extend(MODBUS_CRC.checksum(reply).to_le_bytes());
    }
}

fn scripts() -> Vec<Vec<u8>> {
    let spoilt = |client, sound| [&[client], &vec![0; sound][..], &[13, 4, 1, 1]].concat();
    let each = |client| (0..16).map(move |sound| spoilt(client, sound)).chain([vec![client]]);
    (0..CLIENTS).flat_map(each).collect()
}

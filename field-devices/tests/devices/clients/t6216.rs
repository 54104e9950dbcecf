//! The T-6216's client against its model, and Modbus TCP's ways to go wrong.

use field_devices::Points;
use field_devices::client::{Error, Link, Options};
use field_devices::device::exrm0808;
use field_devices::device::t6216::{Client, Model, Network};

use super::rig::{Rig, ms};

#[tokio::test(start_paused = true)]
async fn points_and_network_settings_are_read_and_written() {
    let mut model = Model::new();
    let rig = Rig::new(vec![model.connect()], 0);
    let client = Client::new(rig.link.clone(), 1);
    model.set_inputs(0, 0x0F);
    client.write_outputs(0x81).await.unwrap();
    client.write_output(2, true).await.unwrap();
    client.write_output(0, false).await.unwrap();
    assert!(matches!(client.write_output(8, true).await, Err(Error::Invalid(_))));
    let state = client.read().await.unwrap();
    assert_eq!((state.inputs, state.outputs, model.outputs(0)), (0x0F, 0x84, 0x84));

    let factory = client.read_network().await.unwrap();
    assert_eq!(factory, Network::FACTORY);
    for bad in [
        Network { mask: [255, 0, 255, 0].into(), ..factory },
        Network { address: [192, 168, 1, 255].into(), ..factory },
    ] {
        assert!(matches!(client.write_network(bad).await, Err(Error::Invalid(_))));
    }
    let moved = Network { address: [192, 168, 1, 7].into(), ..factory };
    client.write_network(moved).await.unwrap();
    model.power_cycle(0);
    assert_eq!(model.active_network(), moved);
}

#[tokio::test(start_paused = true)]
async fn late_and_cut_off_replies_are_passed_over() {
    let mut model = Model::new();
    let rig = Rig::new(vec![model.connect()], 0);
    let client = Client::new(rig.link.clone(), 1);
    rig.spoil_reply(|reply| (ms(600), reply));
    rig.spoil_reply(|reply| (ms(300), reply));
    rig.spoil_reply(|reply| (ms(0), reply[..8].to_vec()));
    assert!(matches!(client.read().await, Err(Error::Timeout(_))));
    model.set_inputs(0, 5);
    assert_eq!(client.read().await.unwrap().inputs, 5);
    assert!(matches!(client.read().await, Err(Error::Damaged)));
    assert_eq!(client.read().await.unwrap().inputs, 5);
}

#[tokio::test(start_paused = true)]
async fn a_refusal_is_not_retried_and_a_gateways_0b_means_absent() {
    let rig = Rig::new(vec![Model::new().connect()], 1);
    let client = exrm0808::Client::modbus_tcp(rig.link.clone(), 1).unwrap();
    assert!(client.probe().await.unwrap());
    assert_eq!(rig.line().sent.len(), 1);
    for _ in 0..2 {
        rig.spoil_reply(|refusal| (ms(0), [&refusal[..8], &[0x0B]].concat()));
    }
    assert!(!client.probe().await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn nothing_follows_half_a_request() {
    let (near, _far) = tokio::io::duplex(4);
    let client = Client::new(Link::new(near, Options::default()), 1);
    assert!(matches!(client.read().await, Err(Error::Closed)));
}

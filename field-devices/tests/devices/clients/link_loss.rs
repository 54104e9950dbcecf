//! The EXRM0808's link-loss timer, as its client keeps it.

use field_devices::Points;
use field_devices::client::Error;
use field_devices::device::exrm0808::{Client, Loss, Model, Protocol};
use tokio::time::{sleep, timeout};

use super::rig::{PROTOCOLS, Rig, ms};

async fn running(protocol: Protocol) -> (Rig<Model>, Client) {
    let (rig, client) = Rig::single(protocol, 1, 2);
    client.set_link_loss(ms(300)).await.unwrap();
    client.write_outputs(0x84).await.unwrap();
    (rig, client)
}

async fn stays(rig: &Rig<Model>, client: &Client, outputs: u32) {
    let report = timeout(ms(2000), client.keep_fed()).await;
    assert!(report.is_err(), "{report:?}");
    assert_eq!(rig.outputs(), outputs);
}

#[tokio::test(start_paused = true)]
async fn cleared_outputs_are_reported_once_and_stay_off_until_restored() {
    for protocol in PROTOCOLS {
        let (rig, client) = running(protocol).await;
        stays(&rig, &client, 0x84).await;
        sleep(ms(400)).await;
        assert!(matches!(client.write_outputs(0x84).await, Err(Error::OutputsLost)));
        assert_eq!(client.keep_fed().await.unwrap(), Loss::OutputsCleared);
        stays(&rig, &client, 0).await;
        client.restore().await.unwrap();
        stays(&rig, &client, 0x84).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_power_loss_is_reported_and_the_timer_is_set_again() {
    for protocol in PROTOCOLS {
        let (rig, client) = running(protocol).await;
        rig.at_module(|model, now| model.power_cycle(now));
        assert_eq!(client.keep_fed().await.unwrap(), Loss::PowerLost);
        stays(&rig, &client, 0).await;
        client.write_outputs(0).await.unwrap();
        client.write_outputs(1).await.unwrap();
        assert_eq!(rig.outputs(), 1);
        sleep(ms(400)).await;
        assert_eq!(rig.outputs(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_feed_or_repeated_write_that_was_held_up_switches_nothing_on() {
    for (protocol, repeat) in PROTOCOLS.into_iter().flat_map(|p| [(p, false), (p, true)]) {
        let (rig, client) = running(protocol).await;
        // The read gets through, with Computer Link's closing ACK. The write is held up.
        let passing = if PROTOCOLS[..2].contains(&protocol) { 1 } else { 2 };
        (0..passing).for_each(|_| rig.spoil_request(|request| (ms(0), request)));
        rig.spoil_request(|request| (ms(400), request));
        if repeat {
            client.write_outputs(0x84).await.unwrap();
        } else {
            assert_eq!(client.feed().await.unwrap(), None);
        }
        assert_eq!(rig.outputs(), 0, "{protocol:?}");
        assert_eq!(client.keep_fed().await.unwrap(), Loss::OutputsCleared);
        stays(&rig, &client, 0).await;
    }
}

#[tokio::test(start_paused = true)]
async fn cancelling_neither_loses_a_report_nor_invents_one() {
    for after in 0..70 {
        let (rig, client) = running(Protocol::ModbusRtu).await;
        let _ = timeout(ms(after), client.write_outputs(0)).await;
        assert_eq!(client.feed().await.unwrap(), None);
        client.write_outputs(3).await.unwrap();
        sleep(ms(400)).await;
        let first = timeout(ms(after), client.feed()).await.ok().and_then(Result::unwrap);
        let reports = [first, client.feed().await.unwrap()];
        assert_eq!(Vec::from_iter(reports.into_iter().flatten()), [Loss::OutputsCleared]);
        assert_eq!(rig.outputs(), 0);
    }
}

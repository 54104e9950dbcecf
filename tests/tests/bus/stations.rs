//! The EXRM0808's client on a raw channel, which sends after an outage what it was given during it.

use std::time::Duration;

use field_devices::client::{Error, Link, Options};
use field_devices::device::exrm0808::{Client, Loss, Model, Protocol, Switches};
use slave_sim::control::Verb;
use slave_sim::devices::Rs02;
use slave_sim::line::{Multidrop, Station, Wiring};

use crate::rig::{Rig, STEPPED, patiently, request, until};

/// So long that it passes only when the test moves the segment's clock.
const LINK_LOSS: Duration = Duration::from_secs(60);

/// Repeats `call` through the errors that a stall of the host can cause.
async fn persist<T>(call: impl AsyncFn() -> Result<T, Error>) -> Result<T, Error> {
    patiently(async {
        loop {
            match call().await {
                Err(error) if error.is_transient() => {}
                outcome => return outcome,
            }
        }
    })
    .await
}

/// The outputs once `span` has passed on the segment.
fn outputs_after(rig: &Rig, span: Duration) -> u32 {
    rig.segment(|segment| {
        segment.advance_to(segment.now() + span.as_nanos() as u64);
        segment.status().devices[0].channels[0].stations[0].outputs
    })
}

#[tokio::test]
async fn a_pulled_cable_clears_the_outputs_and_they_return_only_when_asked_for() {
    let model = Model::new(Switches::from_byte(1, 0xF7).unwrap()).timed(true);
    let line = Multidrop::new([Station::new("exrm0808", 1, model)]).unwrap();
    let mut rig = Rig::new(STEPPED, [Rs02::new().wire(line.wiring(), Wiring::Loopback)]);
    let (_bus, channel) = rig.start(request(0, 1, "rs485 57600 8E1")).await;
    let handle = channel.handle();
    // Without retries the gateway holds one whole request, which the module will carry out.
    let mut options = Options::default();
    (options.retries, options.frame_gap) = (0, Duration::from_millis(40));
    let client = Client::new(Link::new(channel, options), Protocol::ModbusRtu, 1).unwrap();
    let apply = |verb| rig.segment(|segment| segment.apply(verb)).unwrap();
    let settled = Duration::from_millis(100);

    persist(async || client.set_link_loss(LINK_LOSS).await).await.unwrap();
    persist(async || client.write_outputs(0x84).await).await.unwrap();
    for program_writes in [false, true] {
        assert_eq!(persist(async || client.feed().await).await.unwrap(), None);
        apply(Verb::Unplug { position: 0 });
        let sent = handle.stats().sent_bytes;
        let outcome = if program_writes {
            client.write_outputs(0x84).await
        } else {
            client.feed().await.map(drop)
        };
        assert!(outcome.unwrap_err().is_transient());
        assert_eq!(outputs_after(&rig, LINK_LOSS / 2), 0x84);
        assert_eq!(outputs_after(&rig, LINK_LOSS / 2 + settled), 0);

        apply(Verb::Plug { position: 0 });
        until(|| handle.state().is_online() && handle.stats().sent_bytes > sent).await;
        assert_eq!(outputs_after(&rig, settled), 0, "a held request has switched the outputs");
        let loss = persist(async || client.keep_fed().await).await.unwrap();
        assert_eq!(loss, Loss::OutputsCleared);
        let refused = persist(async || client.write_outputs(0x84).await).await;
        assert!(matches!(refused, Err(Error::OutputsLost)), "{refused:?}");
        assert_eq!(outputs_after(&rig, settled), 0);

        persist(async || client.restore().await).await.unwrap();
        assert_eq!(outputs_after(&rig, settled), 0x84);
    }
}

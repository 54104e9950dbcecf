//! The drivers for Beckhoff's terminals.

use gateway::{Bus, ChannelRequest, Mode, Options};
use serial_engine::EL6022;
use slave_sim::devices::El60xx;
use slave_sim::line::FarEnd;

use crate::rig::*;

/// On the real clock, since the gateway paces these terminals by its own. The receive FIFO holds
/// all that arrives, so no stall of the host can overrun it.
#[tokio::test]
async fn every_model_carries_more_than_its_send_fifo_in_its_factory_mode() {
    for (model, mode) in [
        (El60xx::el6001(), Mode::Rs232),
        (El60xx::el6001().revision_0(), Mode::Rs232),
        (El60xx::el6002(), Mode::Rs232),
        (El60xx::el6021(), Mode::Rs422),
        (El60xx::el6021().revision_0().harsh(true), Mode::Rs422),
        (El60xx::el6022().harsh(true), Mode::Rs422),
    ] {
        let far = FarEnd::new();
        // Flow control is off, or this would stall an EL6002.
        far.set_ready(false);
        let mut rig = Rig::new(Clock::Real, [model.wire([far.wiring()])]);
        let mut request = request(0, 1, "rs485 38400 8E1");
        request.factory_mode = true;
        let (_bus, mut channel) = rig.start(request).await;
        assert_eq!(far.line(), Some(settings(&format!("{mode} 38400 8E1")).line));
        exchange(&mut channel, &far, 1, 800).await;
    }
}

#[tokio::test]
async fn what_a_model_lacks_is_refused_naming_the_port() {
    let edited = |edit: fn(&mut ChannelRequest)| {
        let mut request = request(0, 1, FAST);
        edit(&mut request);
        request
    };
    for (request, words) in [
        (request(0, 1, "rs485 9600 8N1"), "no mode RS-485; use one of: RS-232"),
        (request(0, 1, "rs232 1200 8N1"), "no baud rate 1200; use one of: 2400"),
        (edited(|request| request.settings.termination = true), "termination"),
        (edited(|request| request.model = Some(&EL6022)), "is EL6001, not EL6022"),
    ] {
        let mut rig = Rig::new(STEPPED, [El60xx::el6001()]);
        let error = Bus::start(rig.link(), Options::default(), vec![request]).await.unwrap_err();
        let message = error.to_string();
        assert!(message.contains("t0c1") && message.contains(words), "{message}");
    }
}

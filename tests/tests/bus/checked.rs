//! The gateway's own captures, judged by `ecat-capture check`.

use std::time::Duration;

use captures::check::{Rule, check};
use captures::read::Reader;
use gateway::{Bus, Options};
use host_io::Capture;

use crate::rig::*;

#[tokio::test]
async fn a_run_with_lost_late_and_repeated_frames_breaks_no_rule() {
    for seed in 0..3 {
        let (mut rig, far) = Rig::with_far_end(STEPPED);
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut late = Vec::new();
        rig.cable(move |segment, frame| {
            let mut replies = match rng.u8(..40) {
                0 => Vec::new(),
                1 => pass(segment, frame).split_off(1),
                2 => [pass(segment, frame.clone()), pass(segment, frame)].concat(),
                3 => vec![pass(segment, frame).remove(0); 2],
                4 => return std::mem::replace(&mut late, pass(segment, frame)),
                _ => pass(segment, frame),
            };
            replies.append(&mut late);
            replies
        });
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.pcapng");
        let options = Options::default()
            .with_cycle(Some(Duration::from_micros(250)))
            .with_capture(Some(Capture::create(&path).unwrap()));
        let requests = vec![request(0, 1, "rs485 9600 8N1")];
        let (bus, mut channels) = Bus::start(rig.link(), options, requests).await.unwrap();
        channels[0].handle().reinitialise(settings(FAST)).await.unwrap();
        exchange(&mut channels[0], &far, seed, 4000).await;
        bus.stop().await.unwrap();

        let report = check(Reader::open(&path).unwrap());
        assert!(report.passed(), "{report}");
        assert!(report.summary().unanswered > 10 && report.summary().reply_only > 10);
        for rule in [Rule::SerialHeld, Rule::SerialAccept, Rule::SdoResponse, Rule::WkcLimit] {
            assert!(report.tally(rule).judged > 0, "{rule}: {report}");
        }
    }
}

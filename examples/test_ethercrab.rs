use slave_sim::{Segment, bench::Bench, control::Verb, devices::Rs02};

#[tokio::test]
async fn a_pulled_cable_lowers_the_working_counter() -> Result<(), Box<dyn std::error::Error>> {
    let mut segment = Segment::new();
    segment.push(Rs02::new())?;
    segment.push(Rs02::new())?;
    let (bench, master) = Bench::start(segment)?;
    let group = master.init_single_group::<2, 512>(ethercrab::std::ethercat_now).await?;
    let group = group.into_safe_op(&master).await?;
    assert_eq!(group.tx_rx(&master).await?.working_counter, 6);
    bench.apply(Verb::Unplug { position: 1 })?;
    assert_eq!(group.tx_rx(&master).await?.working_counter, 3);
    assert_eq!(bench.with(|segment| segment.mistakes())?, []);
    Ok(())
}

"""From the scan to Op."""

import pysoem
import pytest
from channel import Channel, Channels


@pytest.mark.parametrize("count", [1, 8, 24])
def test_terminals_reach_op_and_each_has_its_own_image(start, count):
    bus = start(f"count = {count}")
    identities = [(slave.name, slave.man, slave.id) for slave in bus.slaves]
    assert identities == [("HCQX-RS02-D4", 0x000116C7, 0x1404EB82)] * count
    channels = [Channel(slave, n) for slave in bus.slaves for n in (0, 1)]

    assert bus.enter_safe_op() == (68 + 76) * count
    assert [(len(s.output), len(s.input)) for s in bus.slaves] == [(68, 76)] * count
    assert bus.master.expected_wkc == 3 * count
    assert bus.exchange() == 3 * count
    bus.enter(pysoem.OP_STATE)

    # Every cycle checks the working counter. Every channel is looped back.
    run = Channels(bus.cycle, *channels)
    run.initialise()
    texts = [f"channel {n:02} ".encode() * 4 for n in range(len(channels))]
    for channel, text in zip(channels, texts):
        channel.unsent = text
    run.until("all is back", lambda: all(len(c.received) >= 44 for c in channels))
    assert [channel.received for channel in channels] == texts
    assert bus.master.read_state() == pysoem.OP_STATE


def test_the_mapping_is_the_same_without_complete_access(bus):
    bus.slave._disable_complete_access()
    bus.enter_op()
    assert (len(bus.slave.output), len(bus.slave.input)) == (68, 76)


def test_a_second_scan_takes_a_terminal_from_op_to_op_again(bus):
    bus.enter_op()
    bus.scan()
    bus.enter_op()
    bus.cycle()

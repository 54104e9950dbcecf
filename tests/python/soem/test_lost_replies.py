"""Mailbox transfers while every tenth reply is lost.

SOEM asks for a repeat when it loses the reply to a mailbox read. When it loses the
reply to a write it writes again, and that duplicate must have no effect.
"""

import random

import pysoem
from bus import u16
from manual import RECORDS


def lose_every_tenth_reply(bus):
    # Each loss costs this long. SOEM gives a mailbox write up after three times as
    # long, so this also sets the stall that the tests can bear.
    pysoem.settings.timeouts.ret = 300_000
    bus.simulator.ctl("drop-frames", "--every", "10", "--way", "back")


def recoveries(bus):
    mailbox = bus.simulator.status()["devices"][0]["mailbox"]
    return mailbox["repeats"], mailbox["duplicates"]


def test_sdo_transfers_complete(bus):
    entries = RECORDS[0x1A00][1].values()
    mapping = u16(34) + b"".join(entry.data for entry in entries)
    assert recoveries(bus) == (0, 0)

    # The losses fall into step with a steady master, and then miss its mailbox
    # accesses. So each turn starts the count afresh, one frame further ahead.
    def turns():
        for turn in range(10):
            lose_every_tenth_reply(bus)
            for _ in range(turn):
                bus.al_status()
            yield turn

    # Each loop has two requests in ten frames, and loses a reply of each kind to both.
    for turn in turns():
        bus.slave.sdo_write(0x8000, 3, u16(1 + turn))
        assert bus.slave.sdo_read(0x8000, 3) == u16(1 + turn)
    repeats, duplicates = recoveries(bus)
    assert repeats >= 2 and duplicates >= 2

    for _ in turns():
        assert bus.slave.sdo_read(0x1A00, 0, ca=True) == mapping
    more_repeats, more_duplicates = recoveries(bus)
    assert more_repeats >= repeats + 2 and more_duplicates >= duplicates + 2


def test_foe_transfers_complete_and_each_write_takes_effect_once(bus):
    image = random.Random(6).randbytes(16 * bus.enter_bootstrap() + 7)
    assert recoveries(bus) == (0, 0)
    lose_every_tenth_reply(bus)
    assert bus.write_firmware(image) == 1
    repeats, duplicates = recoveries(bus)
    assert repeats > 0 and duplicates > 0

    assert bus.read_firmware(len(image)) == image
    more_repeats, more_duplicates = recoveries(bus)
    assert more_repeats > repeats and more_duplicates > duplicates

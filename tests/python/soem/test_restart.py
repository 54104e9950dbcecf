"""What a terminal keeps when the simulator starts again."""

import random

import pytest
from bus import u16

STATE_DIR = 'state_dir = "state"'
FACTORY = u16(0, 4, 6, 0, 0, 1)
CHANGED = u16(2, 9, 11, 1, 1, 0)
IMAGE = random.Random(5).randbytes(3000)


def commission(bus):
    bus.slave.sdo_write(0x8010, 1, CHANGED, ca=True)
    bus.write_alias(0x0777)
    bus.enter_bootstrap()
    assert bus.write_firmware(IMAGE) == 1


def settings(slave):
    return [slave.sdo_read(index, 1, ca=True) for index in (0x8000, 0x8010)]


def stop(bus):
    bus.close()
    bus.simulator.stop()


def kill(bus):
    bus.close()
    bus.simulator.close()


@pytest.mark.parametrize("end", [stop, kill])
def test_settings_alias_and_firmware_survive(start, end):
    bus = start("count = 2", STATE_DIR)
    commission(bus)
    end(bus)

    bus = start("count = 2", STATE_DIR)
    assert settings(bus.slaves[0]) == [FACTORY, CHANGED]
    assert settings(bus.slaves[1]) == [FACTORY, FACTORY]
    assert bus.read(0x0012, 2) == bus.sii_header()[8:10] == u16(0x0777)
    bus.enter_bootstrap()
    assert bus.read_firmware(len(IMAGE)) == IMAGE


def test_restored_defaults_survive(start):
    bus = start(top=STATE_DIR)
    bus.slave.sdo_write(0x8000, 1, CHANGED, ca=True)
    stop(bus)
    bus = start(top=STATE_DIR)
    assert settings(bus.slave) == [CHANGED, FACTORY]
    bus.slave.sdo_write(0x1011, 1, b"load")
    stop(bus)
    assert settings(start(top=STATE_DIR).slave) == [FACTORY, FACTORY]


def test_without_state_dir_nothing_survives(start):
    bus = start()
    commission(bus)
    stop(bus)

    bus = start()
    assert settings(bus.slave) == [FACTORY, FACTORY]
    assert bus.read(0x0012, 2) == u16(0)
    bus.enter_bootstrap()
    assert bus.read_firmware(len(IMAGE)) == b""

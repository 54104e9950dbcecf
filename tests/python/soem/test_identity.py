"""The station alias and the explicit device ID."""

import struct

from bus import TIMEOUT, sii_crc, u16
from pysoem import PREOP_STATE
from simulator import wait_until

ID_REQUEST = 0x20
SII_CONTROL, RELOAD, CRC_ERROR = 0x0502, 0x0400, 0x0800


def test_the_crc_of_these_tests_matches_real_images():
    assert sii_crc(bytes(14)) == 0x30
    assert sii_crc(b"\0\x0d" + bytes(6) + u16(0xABCD) + bytes(4)) == 0x52


def test_the_configured_alias_is_in_the_sii_and_the_register(start):
    bus = start("alias = 100")
    header = bus.sii_header()
    assert (header[8:10], header[14]) == (u16(100), sii_crc(header[:14]))
    assert bus.read(0x0012, 2) == u16(100)


def test_a_new_alias_needs_its_crc(bus):
    def reload_fails():
        bus.write(SII_CONTROL, u16(RELOAD))
        wait_until("the SII is idle", lambda: bus.read(SII_CONTROL, 2)[1] < 0x80)
        return bool(struct.unpack("<H", bus.read(SII_CONTROL, 2))[0] & CRC_ERROR)

    bus.slave.eeprom_write(4, u16(0x1234), TIMEOUT)
    assert reload_fails()
    bus.write_alias(0x1234)
    assert not reload_fails()
    header = bus.sii_header()
    assert (header[8:10], header[14]) == (u16(0x1234), sii_crc(header[:14]))
    # Only a power-up copies it to the register.
    assert bus.read(0x0012, 2) == u16(0)


def test_the_device_id_shows_while_it_is_requested(start):
    bus = start("alias = 0x1234")
    bus.request(PREOP_STATE | ID_REQUEST)
    wait_until("the ID is loaded", lambda: bus.al_status()[0] & ID_REQUEST)
    assert bus.al_status() == (PREOP_STATE | ID_REQUEST, 0x1234)
    bus.request(PREOP_STATE)
    wait_until("the ID is gone", lambda: bus.al_status() == (PREOP_STATE, 0))

"""Has SOEM write an alias and its CRC to the first device's EEPROM."""

import struct
import sys

import pysoem

PATIENCE_US = 20_000_000


def main(interface: str, alias: str, crc: str) -> None:
    pysoem.settings.timeouts.ret = 500_000
    master = pysoem.Master()
    master.open(interface)
    assert master.config_init() == 1
    for word, value in [(4, alias), (7, crc)]:
        master.slaves[0].eeprom_write(word, struct.pack("<H", int(value)), PATIENCE_US)
    # A read waits for the write before it.
    assert master.slaves[0].eeprom_read(7, PATIENCE_US)[0] == int(crc)
    master.close()


if __name__ == "__main__":
    main(*sys.argv[1:])

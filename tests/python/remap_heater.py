"""Remaps the example heater's inputs with SOEM, and drives it in Op."""

import struct
import sys
import time

import pysoem

PATIENCE_US = 20_000_000


def remap(heater: pysoem.CdefSlave) -> None:
    """Maps the applied power, and then the temperature."""
    heater.sdo_write(0x1C13, 0, b"\0")
    heater.sdo_write(0x1A00, 0, b"\0")
    heater.sdo_write(0x1A00, 1, struct.pack("<I", 0x60000208))
    heater.sdo_write(0x1A00, 2, struct.pack("<I", 0x60000110))
    heater.sdo_write(0x1A00, 0, b"\2")
    heater.sdo_write(0x1C13, 0, struct.pack("<HH", 1, 0x1A00), ca=True)


def main(interface: str) -> None:
    pysoem.settings.timeouts.ret = 500_000
    pysoem.settings.timeouts.safe = 2_000_000
    master = pysoem.Master()
    master.open(interface)
    assert master.config_init() == 1
    assert master.state_check(pysoem.PREOP_STATE, PATIENCE_US) == pysoem.PREOP_STATE
    heater = master.slaves[0]
    # A pause of this script must not take the heater out of Op.
    heater.set_watchdog("processdata", 0)
    remap(heater)

    master.config_map()
    assert (heater.name, len(heater.output), len(heater.input)) == ("Heater", 1, 3)
    assert master.state_check(pysoem.SAFEOP_STATE, PATIENCE_US) == pysoem.SAFEOP_STATE
    master.state = pysoem.OP_STATE
    master.write_state()
    assert master.state_check(pysoem.OP_STATE, PATIENCE_US) == pysoem.OP_STATE

    heater.output = bytes([100])
    deadline = time.monotonic() + PATIENCE_US / 1e6
    while struct.unpack("<Bh", heater.input) != (80, 180):
        assert time.monotonic() < deadline, heater.input
        master.send_processdata()
        assert master.receive_processdata(PATIENCE_US) == 3
    master.close()


if __name__ == "__main__":
    main(sys.argv[1])

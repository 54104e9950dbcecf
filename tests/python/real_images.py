"""Takes devices made from real EEPROM images to Op with SOEM.

The segment is an EK1100, an EL2004, an EL2828, an EL2889, an AKD, and a blank chip.
"""

import struct
import subprocess
import sys
import time
from collections.abc import Callable

import pysoem

PATIENCE_US = 20_000_000
# Name, bytes of outputs, bytes of inputs.
DEVICES = [
    ("EK1100", 0, 0),
    ("EL2004", 1, 0),
    ("EL2828", 1, 0),
    ("EL2889", 2, 0),
    ("AKD", 6, 6),
]
# Four devices take outputs, and one gives inputs. pysoem's `expected_wkc` leaves out the
# EL2004, which has less than a byte of outputs.
WORKING_COUNTER = 4 * 2 + 1


def main(interface: str, simulator: str) -> None:
    def ctl(*words: str) -> str:
        command = [simulator, "ctl", "--control", "ctl.sock", *words]
        return subprocess.check_output(command, text=True).strip()

    def cycle_until(condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_US / 1e6
        while not condition():
            assert time.monotonic() < deadline
            master.send_processdata()
            assert master.receive_processdata(PATIENCE_US) == WORKING_COUNTER

    pysoem.settings.timeouts.ret = 500_000
    pysoem.settings.timeouts.safe = 2_000_000
    master = pysoem.Master()
    master.open(interface)
    ctl("unplug", "5")
    assert master.config_init() == len(DEVICES)
    for device in master.slaves:
        # A pause of this script must not switch the outputs off.
        device.set_watchdog("processdata", 0)
    _, el2004, el2828, el2889, akd = master.slaves
    assert akd.state_check(pysoem.PREOP_STATE, PATIENCE_US) == pysoem.PREOP_STATE
    assert akd.sdo_read(0x1018, 2) == struct.pack("<I", 0x00414B44)

    master.config_map()
    found = [
        (device.name, len(device.output), len(device.input)) for device in master.slaves
    ]
    assert found == DEVICES, found
    assert master.state_check(pysoem.SAFEOP_STATE, PATIENCE_US) == pysoem.SAFEOP_STATE
    master.state = pysoem.OP_STATE
    master.write_state()
    assert master.state_check(pysoem.OP_STATE, PATIENCE_US) == pysoem.OP_STATE

    el2004.output = b"\x04"
    el2828.output = b"\x80"
    el2889.output = b"\x00\x02"
    akd.output = struct.pack("<iH", 1000, 0x0F)
    ctl("set-input", "4", "Statusword", "0x0237")
    cycle_until(lambda: akd.input[4:] == b"\x37\x02")
    for position, channels, lit in [("1", 4, 3), ("2", 8, 8), ("3", 16, 10)]:
        values = [line[-1] for line in ctl("signals", position).splitlines()]
        assert values == [str(int(n == lit)) for n in range(1, channels + 1)], values
    assert ctl("get-output", "3", "Channel 10") == "1"
    assert ctl("get-output", "4", "0x6040") == "15"

    ctl("plug", "5")
    assert master.config_init() == len(DEVICES) + 1
    master.read_state()
    blank = master.slaves[-1]
    assert (blank.man, blank.id, blank.state) == (1, 0, pysoem.INIT_STATE)
    master.close()


if __name__ == "__main__":
    main(*sys.argv[1:])

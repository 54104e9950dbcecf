"""Run with: slave-sim exec --strict -- python3 -m pytest test_pysoem.py"""

import os
import subprocess

import pysoem
import pytest

TIMEOUT = 30_000_000  # µs. SOEM's 2 ms suit hardware, and not a busy CI host.


def cycle(master):
    master.send_processdata()
    return master.receive_processdata(TIMEOUT)


@pytest.fixture
def master():
    for name in ("ret", "safe", "eeprom", "tx_mailbox", "rx_mailbox", "state"):
        setattr(pysoem.settings.timeouts, name, TIMEOUT)
    master = pysoem.Master()
    master.open(os.environ["ECAT_INTERFACE"])
    assert master.config_init() == 1
    master.slaves[0]._fpwr(0x0420, bytes(2), TIMEOUT)  # No watchdog: hosts stall.
    master.config_map()
    assert master.state_check(pysoem.SAFEOP_STATE, TIMEOUT) == pysoem.SAFEOP_STATE
    cycle(master)
    master.state = pysoem.OP_STATE
    master.write_state()
    assert master.state_check(pysoem.OP_STATE, TIMEOUT) == pysoem.OP_STATE
    yield master
    master.close()


def test_the_terminal_exchanges_process_data(master):
    assert cycle(master) == master.expected_wkc == 3


def test_a_power_cycle_shows_in_the_working_counter(master):
    subprocess.run(["slave-sim", "ctl", "power-cycle", "0"], check=True)
    assert cycle(master) == 0

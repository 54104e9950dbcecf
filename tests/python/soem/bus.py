"""SOEM, with timeouts that a busy machine cannot reach."""

import os
import struct

import pysoem
import pytest
from pysoem import BOOT_STATE, INIT_STATE, OP_STATE, PREOP_STATE, SAFEOP_STATE
from simulator import PATIENCE, wait_until

TIMEOUT = PATIENCE * 1_000_000
WATCHDOG_TIME = 0x0420
FIRMWARE = "firmware.bin"


def u16(*values):
    return struct.pack(f"<{len(values)}H", *values)


def abort_code(access, *args, **options):
    with pytest.raises(pysoem.SdoError) as raised:
        access(*args, **options)
    return raised.value.abort_code


class Bus:
    """The methods that name no terminal act on the first."""

    def __init__(self, simulator):
        for name in ("ret", "safe", "eeprom", "tx_mailbox", "rx_mailbox", "state"):
            setattr(pysoem.settings.timeouts, name, TIMEOUT)
        self.simulator = simulator
        self.master = pysoem.Master()
        self.master.sdo_read_timeout = self.master.sdo_write_timeout = TIMEOUT
        self.master.open(os.environ["MASTER_SIDE"])
        self.scan()

    def close(self):
        if self.master.context_initialized:
            self.master.close()

    def scan(self):
        assert self.master.config_init() > 0
        self.slaves = self.master.slaves
        self.slave = self.slaves[0]
        self.wait_for_state(PREOP_STATE)

    def read(self, address, size):
        return self.slave._fprd(address, size, TIMEOUT)

    def write(self, address, data):
        self.slave._fpwr(address, data, TIMEOUT)

    def number(self, index, sub):
        return int.from_bytes(self.slave.sdo_read(index, sub), "little")

    def al_status(self):
        """The AL status and its code."""
        return struct.unpack("<H2xH", self.read(0x0130, 6))

    def wait_for_state(self, state):
        def reached():
            self.master.read_state()
            return all(slave.state == state for slave in self.slaves)

        wait_until(f"every terminal is in state {state:#x}", reached)

    def request(self, state):
        self.master.state = state
        self.master.write_state()

    def enter(self, state):
        self.request(state)
        self.wait_for_state(state)

    def enter_safe_op(self, watchdog=False):
        """The watchdog is off unless asked for: the machine may stall for 100 ms."""
        if not watchdog:
            for slave in self.slaves:
                slave._fpwr(WATCHDOG_TIME, u16(0), TIMEOUT)
        size = self.master.config_map()
        self.wait_for_state(SAFEOP_STATE)
        return size

    def enter_op(self):
        self.enter_safe_op()
        self.cycle()
        self.enter(OP_STATE)

    def exchange(self):
        """One cycle of process data. Returns the working counter."""
        self.master.send_processdata()
        return self.master.receive_processdata(TIMEOUT)

    def cycle(self):
        assert self.exchange() == 3 * len(self.slaves)

    def enter_bootstrap(self):
        """Returns how many bytes a full FoE packet holds."""
        self.enter(INIT_STATE)
        for mailbox, word in (("out", 0x14), ("in", 0x16)):
            address, size = struct.unpack("<HH", self.slave.eeprom_read(word, TIMEOUT))
            self.amend_mailbox(mailbox, address, size)
        self.slave.state = BOOT_STATE
        self.slave.write_state()
        assert self.slave.state_check(BOOT_STATE, TIMEOUT) == BOOT_STATE
        return size - 12

    def amend_mailbox(self, *where):
        def amended():
            try:
                self.slave.amend_mbx(*where)
            except pysoem.WkcError:
                # pysoem gives this call 2 ms, whatever the settings. A patient read
                # takes the late reply off the socket.
                self.al_status()
                return False
            return True

        wait_until("the mailbox is moved", amended)

    def write_firmware(self, image):
        return self.slave.foe_write(FIRMWARE, 0, image, TIMEOUT)

    def read_firmware(self, size):
        # pysoem cuts a longer file short without a word, so leave room to see one.
        return self.slave.foe_read(FIRMWARE, 0, size + 4096, TIMEOUT)

    def sii_header(self):
        return b"".join(self.slave.eeprom_read(word, TIMEOUT) for word in (0, 2, 4, 6))

    def write_alias(self, alias):
        header = self.sii_header()
        crc = sii_crc(header[:8] + u16(alias) + header[10:14])
        self.slave.eeprom_write(4, u16(alias), TIMEOUT)
        self.slave.eeprom_write(7, u16(crc), TIMEOUT)


def sii_crc(data):
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc

"""SDO transfers, complete access and SDO Information."""

import os
import socket
import struct
import time

import pysoem
import pytest
from bus import abort_code, u16
from manual import ENTRIES, RECORDS, RO, SETTING_RANGES, VARIABLES
from simulator import FPWR, PATIENCE

READ_ONLY, NO_OBJECT, NO_SUBINDEX = 0x06010002, 0x06020000, 0x06090011
TOO_LONG, TOO_SHORT = 0x06070012, 0x06070013
OUT_OF_RANGE, TOO_HIGH, TOO_LOW = 0x06090030, 0x06090031, 0x06090032
WRONG_STATE = 0x08000022

DEFAULTS = {at: entry.data for at, entry in ENTRIES.items()}
FACTORY = u16(0, 4, 6, 0, 0, 1)
CHANGED = u16(2, 9, 11, 1, 1, 0)


def read_all(slave):
    return {at: slave.sdo_read(*at) for at in ENTRIES}


def test_every_entry_reads_back_with_its_size_and_default(bus):
    assert read_all(bus.slave) == DEFAULTS


def test_complete_access_reads_every_record(bus):
    # The 34-entry mappings do not fit one message, so they come in segments.
    for index, (_, entries) in RECORDS.items():
        data = bus.slave.sdo_read(index, 1, ca=True)
        assert bus.slave.sdo_read(index, 0, ca=True) == u16(max(entries)) + data
        if index in (0x1C32, 0x1C33):
            # The manual does not say how wide the gaps are.
            assert data.startswith(entries[1].data)
            assert entries[4].data + entries[5].data + entries[6].data in data
        else:
            assert data == b"".join(entry.data for entry in entries.values())


def test_sdo_information_lists_every_object_with_its_name_type_and_access(bus):
    objects = bus.slave.od
    assert [each.index for each in objects] == sorted(VARIABLES | RECORDS)
    listed = {}
    for each in objects:
        if each.index in VARIABLES:
            assert (each.object_code, each.entries) == (7, [])
            listed[each.index, 0] = each
            continue
        assert each.object_code in (8, 9)
        # SOEM keeps 40 characters of a name.
        assert each.name.decode() == (RECORDS[each.index][0] or "Identity")[:40]
        for sub, entry in enumerate(each.entries):
            if entry.bit_length:
                listed[each.index, sub] = entry

    assert listed.keys() == ENTRIES.keys()
    for at, entry in ENTRIES.items():
        found = listed[at]
        described = found.data_type, found.bit_length, found.obj_access & 0x3F
        assert described == (entry.type, entry.bits, entry.access), at
        assert found.name and entry.name in (None, found.name.decode()), at
    for index, (_, entries) in RECORDS.items():
        if index >> 8 in (0x16, 0x1A):
            mappable = 0x40 if index >> 8 == 0x16 else 0x80
            for entry in entries.values():
                target = entry.default >> 16, entry.default >> 8 & 0xFF
                assert listed[target].obj_access & mappable, target


def test_each_bad_access_gives_its_abort_code_and_changes_nothing(bus):
    read, write = bus.slave.sdo_read, bus.slave.sdo_write
    for at, entry in ENTRIES.items():
        if entry.access == RO:
            other = bytes([entry.data[0] ^ 1]) + entry.data[1:]
            assert abort_code(write, *at, other) == READ_ONLY, at
        else:
            assert abort_code(write, *at, b"\1" + bytes(7)) == TOO_LONG, at
            if entry.bits > 8:
                assert abort_code(write, *at, b"\1") == TOO_SHORT, at

    for index in (0x0000, 0x1002, 0x1602, 0x1A04, 0x6020, 0x8002, 0x8020, 0xFFFF):
        assert abort_code(read, index, 0) == NO_OBJECT
        assert abort_code(read, index, 0, ca=True) == NO_OBJECT
        assert abort_code(write, index, 1, u16(1)) == NO_OBJECT

    absent = [(index, 1) for index in VARIABLES]
    for index, (_, entries) in RECORDS.items():
        subs = [*range(1, max(entries) + 2), 0xFF]
        absent += [(index, sub) for sub in subs if sub not in entries]
    for at in absent:
        assert abort_code(read, *at) == NO_SUBINDEX, at
        assert abort_code(write, *at, u16(1)) == NO_SUBINDEX, at

    for index in (0x8000, 0x8010):
        for sub, (lowest, highest) in SETTING_RANGES.items():
            for value in (highest + 1, 0x100 + lowest, 0xFFFF):
                assert abort_code(write, index, sub, u16(value)) == TOO_HIGH
            if lowest:
                assert abort_code(write, index, sub, u16(lowest - 1)) == TOO_LOW
    for index in (0x7000, 0x7010):
        assert abort_code(write, index, 2, bytes([33])) == TOO_HIGH
    assert abort_code(write, 0x1011, 1, b"\2") == TOO_HIGH
    for index, mode in ((0x1C32, 2), (0x1C32, 0x22), (0x1C33, 2), (0x1C33, 0x23)):
        assert abort_code(write, index, 1, u16(mode)) == OUT_OF_RANGE

    assert read_all(bus.slave) == DEFAULTS


def test_every_value_in_range_is_stored(bus):
    allowed = {(0x1C32, 1): (0, 1), (0x1C33, 1): (0, 1, 0x22)}
    for sub, (lowest, highest) in SETTING_RANGES.items():
        allowed[0x8000, sub] = allowed[0x8010, sub] = range(lowest, highest + 1)
    for at, values in allowed.items():
        for value in values:
            bus.slave.sdo_write(*at, u16(value))
            assert bus.slave.sdo_read(*at) == u16(value)


def test_the_state_decides_what_can_be_written(bus):
    write = bus.slave.sdo_write
    bus.enter_safe_op()
    for index in (0x1C32, 0x1C33):
        assert abort_code(write, index, 1, u16(0)) == WRONG_STATE
    write(0x7000, 3, b"\x55")
    write(0x8000, 2, u16(5))
    assert (bus.number(0x7000, 3), bus.number(0x8000, 2)) == (0x55, 5)

    bus.cycle()
    bus.enter(pysoem.OP_STATE)
    bus.cycle()
    before = read_all(bus.slave)
    assert (before[0x1C32, 1], before[0x1C33, 1]) == (u16(1), u16(0x22))
    for index in (0x7000, 0x7010):
        assert abort_code(write, index, 3, b"\xaa") == WRONG_STATE
        assert abort_code(write, index, 1, b"\1" * 34, ca=True) == WRONG_STATE
    assert abort_code(write, 0x1C32, 1, u16(0)) == WRONG_STATE
    write(0x8000, 2, u16(6))
    assert read_all(bus.slave) == before | {(0x8000, 2): u16(6)}


@pytest.mark.parametrize(("sub", "count"), [(0, u16(6)), (1, b"")], ids=["0", "1"])
def test_a_complete_access_write_changes_all_entries_or_none(bus, sub, count):
    def write(data):
        bus.slave.sdo_write(0x8010, sub, count + data, ca=True)

    def settings(index):
        return b"".join(bus.slave.sdo_read(index, sub) for sub in range(1, 7))

    for at in range(0, 12, 2):
        spoilt = CHANGED[:at] + u16(12) + CHANGED[at + 2 :]
        assert abort_code(write, spoilt) == TOO_HIGH
    assert abort_code(write, u16(2, 9, 0, 1, 1, 0)) == TOO_LOW
    assert abort_code(write, CHANGED + u16(0)) == TOO_LONG
    assert abort_code(write, CHANGED[:-1]) == TOO_SHORT
    assert settings(0x8010) == FACTORY
    write(CHANGED)
    assert (settings(0x8000), settings(0x8010)) == (FACTORY, CHANGED)


@pytest.mark.parametrize("command", [b"\1", b"load"])
def test_0x1011_restores_both_channels(bus, command):
    for index in (0x8000, 0x8010):
        bus.slave.sdo_write(index, 1, CHANGED, ca=True)
    bus.slave.sdo_write(0x1011, 1, b"\0")
    assert bus.slave.sdo_read(0x8000, 1, ca=True) == CHANGED
    bus.slave.sdo_write(0x1011, 1, command)
    assert read_all(bus.slave) == DEFAULTS


@pytest.mark.parametrize("index", [0x1C32, 0x1C33], ids=hex)
def test_the_cycle_time_is_measured_on_request(bus, index):
    def timed_cycle():
        before = time.monotonic_ns()
        bus.cycle()
        # By the reply to the next frame, the firmware has seen the outputs.
        bus.al_status()
        return before, time.monotonic_ns()

    bus.enter_op()
    bus.cycle()
    assert bus.number(index, 2) == 4_000_000
    bus.slave.sdo_write(index, 8, u16(1))
    for pause in (0.06, 0.02):
        first = timed_cycle()
        time.sleep(pause)
        second = timed_cycle()
        # A stall widens these bounds, and cannot break them.
        assert second[0] - first[1] <= bus.number(index, 2) <= second[1] - first[0]


def test_outputs_that_are_overwritten_unread_count_as_missed(bus):
    def missed():
        return bus.number(0x1C32, 0x0B), bus.number(0x1C32, 0x20)

    bus.enter_op()
    bus.cycle()
    assert missed() == (0, 0)

    # SOEM never writes the outputs twice in a frame. It ignores the index 0xFF.
    header = bytes([FPWR, 0xFF]) + bus.read(0x0010, 2) + bus.read(0x0810, 2)
    both = b"".join(header + u16(68 | more, 0) + bytes(70) for more in (0x8000, 0))
    frame = b"\xff" * 6 + bytes(6) + b"\x88\xa4" + u16(0x1000 | len(both)) + both
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind((os.environ["MASTER_SIDE"], 0x88A4))
        wire.settimeout(PATIENCE)
        wire.send(frame)
        assert struct.unpack("<H", wire.recv(1514)[-2:]) == (1,)
    assert missed() == (1, 1)
    bus.cycle()
    assert missed() == (1, 0)
    assert bus.al_status() == (pysoem.OP_STATE, 0)

"""Firmware over FoE. pysoem hides most FoE failures, so the capture is read too."""

import random
import struct

import pysoem
import pytest
from simulator import FOE

DATA, ERROR = 3, 5
ONLY_IN_BOOTSTRAP = 0x8008


def replies(bus, opcode):
    """The field and payload of each FoE message of one kind from the terminal."""
    return [
        (struct.unpack_from("<I", message.body, 2)[0], message.body[6:])
        for message in bus.simulator.stop_and_list_messages()
        if message.protocol == FOE and not message.written and message.body[0] == opcode
    ]


@pytest.mark.parametrize(
    ("packets", "more"), [(0, 0), (0, 1), (1, -1), (1, 0), (1, 1), (3, 0)]
)
def test_an_image_comes_back_and_ends_with_a_short_packet(bus, packets, more):
    packet = bus.enter_bootstrap()
    assert packet > 128 - 12
    image = random.Random(2).randbytes(packets * packet + more)
    assert bus.write_firmware(b"an older image" * 200) == 1
    assert bus.write_firmware(image) == 1
    assert bus.read_firmware(len(image)) == image
    parts = [image[at : at + packet] for at in range(0, len(image) + 1, packet)]
    assert replies(bus, DATA) == list(enumerate(parts, 1))


def test_a_megabyte_comes_back_and_the_terminal_then_reaches_op(bus):
    image = random.Random(3).randbytes(1 << 20)
    bus.enter_bootstrap()
    assert bus.write_firmware(image) == 1
    assert bus.read_firmware(len(image)) == image
    bus.scan()
    bus.enter_op()


def test_outside_bootstrap_reads_and_writes_are_refused(bus):
    def refused():
        return bus.write_firmware(b"new") < 0 and bus.read_firmware(3) == b""

    bus.enter_bootstrap()
    assert bus.write_firmware(b"old") == 1
    bus.scan()
    assert refused()
    bus.enter_safe_op()
    assert refused()
    bus.cycle()
    bus.enter(pysoem.OP_STATE)
    assert refused()
    bus.enter_bootstrap()
    assert bus.read_firmware(3) == b"old"
    assert [code for code, _ in replies(bus, ERROR)] == [ONLY_IN_BOOTSTRAP] * 6

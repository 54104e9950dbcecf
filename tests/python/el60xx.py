"""Takes Beckhoff's serial terminals to Op with SOEM, and sends bytes round each loopback."""

import struct
import sys
import time

import pysoem

PATIENCE_US = 20_000_000
CHUNK = 22
STRIDE = 24


def step(
    master: pysoem.Master, slave: pysoem.CdefSlave, n: int, control: int, data: bytes
) -> bytes:
    """Sets channel `n`'s outputs, and returns its inputs of the cycle after."""
    outputs = bytearray(slave.output)
    outputs[n * STRIDE : (n + 1) * STRIDE] = struct.pack(
        "BB22s", control, len(data), data
    )
    slave.output = bytes(outputs)
    for _ in range(2):
        master.send_processdata()
        assert master.receive_processdata(PATIENCE_US) == master.expected_wkc
    return slave.input[n * STRIDE : (n + 1) * STRIDE]


def echo(master: pysoem.Master, slave: pysoem.CdefSlave, n: int) -> None:
    assert step(master, slave, n, 4, b"")[0] == 4
    assert step(master, slave, n, 0, b"")[0] == 0
    message, received, control = bytes(range(256)), b"", 0
    deadline = time.monotonic() + PATIENCE_US / 1e6
    for start in range(0, len(message), CHUNK):
        chunk = message[start : start + CHUNK]
        control ^= 1
        while len(received) < start + len(chunk):
            assert time.monotonic() < deadline, (slave.name, received)
            status, length, *data = step(master, slave, n, control, chunk)
            if (status ^ control) & 2:
                received += bytes(data[:length])
                control ^= 2
    assert received == message, (slave.name, received)


def main(interface: str) -> None:
    pysoem.settings.timeouts.ret = 500_000
    pysoem.settings.timeouts.safe = 2_000_000
    master = pysoem.Master()
    master.open(interface)
    assert master.config_init() == 5
    assert master.state_check(pysoem.PREOP_STATE, PATIENCE_US) == pysoem.PREOP_STATE
    el6001, el6002, el6021, el6022, revision_0 = master.slaves
    assert [slave.id >> 16 for slave in master.slaves] == [6001, 6002, 6021, 6022, 6021]
    for slave in (el6001, el6002, el6021, el6022):
        slave.sdo_write(0x8000, 0x11, bytes([10]))
    revision_0.sdo_write(0x4073, 0, struct.pack("<H", 10))
    # The bit-by-bit PDOs, which TwinCAT prefers.
    el6022.sdo_write(0x1C12, 0, struct.pack("<3H", 2, 0x1600, 0x1601), ca=True)
    el6022.sdo_write(0x1C13, 0, struct.pack("<3H", 2, 0x1A00, 0x1A01), ca=True)

    master.config_map()
    sizes = [(len(slave.output), len(slave.input)) for slave in master.slaves]
    assert sizes == [(24, 24), (48, 48), (24, 24), (48, 48), (24, 24)], sizes
    assert master.state_check(pysoem.SAFEOP_STATE, PATIENCE_US) == pysoem.SAFEOP_STATE
    master.state = pysoem.OP_STATE
    master.write_state()
    assert master.state_check(pysoem.OP_STATE, PATIENCE_US) == pysoem.OP_STATE

    for slave in master.slaves:
        for n in range(len(slave.output) // STRIDE):
            echo(master, slave, n)
    master.close()


if __name__ == "__main__":
    main(sys.argv[1])

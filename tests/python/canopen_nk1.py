"""Boots, configures, remaps and supervises a simulated NK1-BCAN slave with the `canopen` package.

Arguments: the protocol and the address of node 2, which is in batch store mode. Its socket is
`control`, and the EDS is `nk1.eds`.
"""

import sys

import canopen
from can_rig import Frames, abort_code, boot, connect, control, wait_until

NODE = 2
MASTER = 0x7E
LOST = bytes.fromhex("3081010000000000")
SHORT = bytes.fromhex("1082010000000000")
GONE = bytes(8)
R2001 = (0x2004, 0x01)
R2000 = (0x2004, 0x00)
INPUTS = (0x2041, 0x00)
OUTPUTS = (0x2041, 0x40)


def expect_outputs(bits: int) -> None:
    wait_until(f"Q is {bits:#x}", lambda: control("status")["outputs"] == bits)


def check_eds(node: canopen.RemoteNode) -> None:
    """Each communication entry, and both ends of each memory object, is as the EDS states."""
    memory = 0
    for item in node.object_dictionary.values():
        single = isinstance(item, canopen.objectdictionary.ODVariable)
        entries = [item] if single else list(item.values())
        if item.index >= 0x2000:
            memory += len(entries)
            entries = [entries[0], entries[-1]]
        for entry in entries:
            place = (entry.index, entry.subindex)
            data = node.sdo.upload(*place)
            assert len(data) * 8 == len(entry), place
            assert entry.decode_raw(data) == entry.default, place
            refusal = abort_code(lambda p=place, d=data: node.sdo.download(*p, d))
            assert (refusal == 0x06010002) != entry.writable, place
    assert memory == 0o41300 + 3 * 0o4000 + 3 * 0o2000 + 2 * 0o400 + 0o1000, memory


def configure(node: canopen.RemoteNode) -> None:
    assert [node.sdo[0x1018][n].raw for n in (1, 2, 3)] == [0x140A, 0x64, 0x01000001]
    node.sdo[0x2041]["R40500"].raw = 0x8000
    node.sdo[0x2400][0].raw = True
    expect_outputs(0x8001)
    control("set-inputs", inputs=0x0102)
    assert node.sdo[0x2041][0].raw == 0x0102
    assert [node.sdo[0x2300][n].raw for n in (0, 1, 8)] == [False, True, True]
    assert abort_code(lambda: node.sdo.download(0x2400, 0, b"\x02")) == 0x06090030
    assert abort_code(lambda: node.sdo.upload(0x2042, 0xC0)) == 0x06090011
    assert abort_code(lambda: node.sdo.upload(0x2043, 0)) == 0x06020000


def remap(pdo: canopen.pdo.PdoMap, cob_id: int, *places: tuple[int, ...]) -> None:
    pdo.clear()
    for place in places:
        pdo.add_variable(*place)
    pdo.cob_id, pdo.enabled = cob_id, True
    pdo.save()


def exchange(network: canopen.Network, node: canopen.RemoteNode) -> None:
    """The first and the last PDO of each direction, with registers and with single bits."""
    node.tpdo.read()
    node.rpdo.read()
    assert [pdo.enabled for pdo in node.tpdo.values()] == [True] + [False] * 7
    assert [pdo.enabled for pdo in node.rpdo.values()] == [True] + [False] * 7
    node.tpdo[1].event_timer = 0
    node.tpdo[8].trans_type = 2
    remap(node.tpdo[1], 0x182, R2001, INPUTS)
    remap(node.rpdo[1], 0x202, R2001, OUTPUTS)
    remap(node.tpdo[8], 0x4F0, (0x2300, 0, 1), (0x2300, 1, 1), (0x2300, 8, 1))
    remap(node.rpdo[8], 0x570, (0x2400, 2, 8), R2000)
    first, last = Frames(network, 0x182), Frames(network, 0x4F0)
    node.nmt.state = "OPERATIONAL"
    assert first.next() == b"\x00\x00\x02\x01"

    node.rpdo[1][0].raw, node.rpdo[1][1].raw = 0x1234, 0x0001
    node.rpdo[1].transmit()
    assert first.next() == b"\x34\x12\x02\x01"
    expect_outputs(0x0001)
    network.send_message(0x570, b"\x01\xcd\xab")
    expect_outputs(0x0005)
    assert node.sdo[0x2004][0].raw == 0xABCD

    for expected in ([], [b"\x06"], [], [b"\x06"]):
        network.sync.transmit()
        node.sdo.upload(0x1000, 0)
        node.sdo.upload(0x1000, 0)
        assert last.take() == expected
    control("set-inputs", inputs=0x00FF)
    assert first.next() == b"\x34\x12\xff\x00"

    errors = Frames(network, 0x80 + NODE)
    network.send_message(0x202, b"\x00\x00")
    assert errors.next() == SHORT
    assert (node.sdo[0x1003][1].raw, node.sdo[0x2004][1].raw) == (0x8210, 0x1234)
    node.rpdo[1].transmit()
    assert errors.next() == GONE


def heartbeats(network: canopen.Network, node: canopen.RemoteNode) -> None:
    states, errors = Frames(network, 0x700 + NODE), Frames(network, 0x80 + NODE)
    node.sdo[0x1017].raw = 50
    states.until(b"\x05")
    # Watching begins at the first heartbeat, so a single one is a master that falls silent.
    node.sdo[0x1016][1].raw = MASTER << 16 | 200
    network.send_message(0x700 + MASTER, b"\x05")
    assert errors.next() == LOST
    states.until(b"\x7f")
    expect_outputs(0x0001)
    network.send_message(0x700 + MASTER, b"\x05")
    assert errors.next() == GONE
    node.sdo[0x1016][1].raw = 0
    node.sdo[0x1017].raw = 0


def store(network: canopen.Network, node: canopen.RemoteNode) -> None:
    node.store()
    node.sdo[0x1800][5].raw = 999
    states = Frames(network, 0x700 + NODE)
    control("power-cycle")
    states.until(b"\x00")
    node.tpdo.read()
    assert node.tpdo[1].event_timer == 0
    assert [(item.index, item.subindex) for item in node.tpdo[1]] == [R2001, INPUTS]
    assert (node.tpdo[8].cob_id, node.tpdo[8].enabled) == (0x4F0, True)


def guarding(network: canopen.Network, node: canopen.RemoteNode) -> None:
    states, errors = Frames(network, 0x700 + NODE), Frames(network, 0x80 + NODE)
    for state in (b"\x7f", b"\xff"):
        network.send_message(0x700 + NODE, b"", remote=True)
        assert states.next() == state
    node.sdo[0x100C].raw = 100
    node.sdo[0x100D].raw = 2
    network.send_message(0x700 + NODE, b"", remote=True)
    assert errors.next() == LOST


def main(protocol: str, address: str) -> None:
    with connect(protocol, address) as network:
        node = network.add_node(NODE, "nk1.eds")
        boot(network, node)
        check_eds(node)
        configure(node)
        exchange(network, node)
        heartbeats(network, node)
        store(network, node)
        # socketcand carries no remote frames.
        if protocol == "slcan":
            guarding(network, node)


if __name__ == "__main__":
    main(*sys.argv[1:])

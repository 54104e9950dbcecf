"""Boots, configures, remaps and supervises a simulated RP2 with the `canopen` package.

Arguments: the protocol, the address, and the program that simulates node 5. Its socket is `control`,
the inputs are 0x1234, and the EDS is `rp2.eds`.
"""

import sys
from typing import Any

import canopen
from can_rig import Frames, abort_code, boot, connect, control, wait_until

NODE = 5
MASTER = 0x7E
LOST = bytes.fromhex("3081110000000000")
GONE = bytes(8)


class Terminals:
    """The module as someone standing at it sees it: a witness that is not on the bus."""

    def __init__(self, program: str) -> None:
        self.on_channel = program == "slave-sim"
        self.place = (
            {"position": 0, "channel": 1, "station": NODE} if self.on_channel else {}
        )

    def set_inputs(self, bits: int) -> None:
        control("set-inputs", inputs=bits, **self.place)

    def power_cycle(self) -> None:
        control(
            "power-cycle-station" if self.on_channel else "power-cycle", **self.place
        )

    def expect_outputs(self, bits: int) -> None:
        wait_until(
            f"the outputs are {bits:#x}", lambda: self._status()["outputs"] == bits
        )

    def _status(self) -> dict[str, Any]:
        status = control("status")
        return (
            status["devices"][0]["channels"][0]["stations"][0]
            if self.on_channel
            else status
        )


def check_eds(node: canopen.RemoteNode) -> None:
    """Each entry of the EDS exists, with the size, the default and the access that it states."""
    checked = 0
    for item in node.object_dictionary.values():
        single = isinstance(item, canopen.objectdictionary.ODVariable)
        for entry in [item] if single else item.values():
            place = (entry.index, entry.subindex)
            data = node.sdo.upload(*place)
            assert len(data) * 8 == len(entry), place
            if entry.index != 0x6000:
                assert entry.decode_raw(data) == entry.default, place
            refusal = abort_code(
                lambda place=place, data=data: node.sdo.download(*place, data)
            )
            assert (refusal == 0x06010002) != entry.writable, place
            checked += 1
    assert checked == 37, checked


def configure(node: canopen.RemoteNode, terminals: Terminals) -> None:
    assert node.sdo[0x1000].raw == 0x00030191
    assert [node.sdo[0x6000][byte].raw for byte in (1, 2)] == [0x34, 0x12]
    node.sdo[0x6200][1].raw = 0x01
    terminals.expect_outputs(0x01)
    node.sdo[0x6206][1].raw = 0x03
    node.sdo[0x6207][1].raw = 0x02
    assert abort_code(lambda: node.sdo.download(0x1029, 1, b"\x03")) == 0x06090030
    assert abort_code(lambda: node.sdo.upload(0x1010, 1)) == 0x06020000


def switch(node: canopen.RemoteNode, terminals: Terminals, bits: int) -> None:
    node.rpdo[1][0].raw = bits
    node.rpdo[1].transmit()
    terminals.expect_outputs(bits)


def exchange(
    network: canopen.Network, node: canopen.RemoteNode, terminals: Terminals
) -> None:
    node.tpdo.read()
    node.rpdo.read()
    assert (node.tpdo[1].cob_id, node.rpdo[1].cob_id) == (0x180 + NODE, 0x200 + NODE)
    inputs = Frames(network, node.tpdo[1].cob_id)
    node.nmt.state = "OPERATIONAL"
    assert inputs.next() == b"\x34\x12"
    terminals.set_inputs(0x8001)
    assert inputs.next() == b"\x01\x80"
    assert [byte.raw for byte in node.tpdo[1]] == [0x01, 0x80]
    switch(node, terminals, 0xA5)


def remap(
    network: canopen.Network, node: canopen.RemoteNode, terminals: Terminals
) -> None:
    """The input bytes change places, and both PDOs get new identifiers and follow SYNC."""
    node.nmt.state = "PRE-OPERATIONAL"
    tpdo, rpdo = node.tpdo[1], node.rpdo[1]
    tpdo.clear()
    tpdo.add_variable(0x6000, 2)
    tpdo.add_variable(0x6000, 1)
    tpdo.cob_id, tpdo.trans_type = 0x290, 2
    rpdo.cob_id, rpdo.trans_type = 0x310, 1
    tpdo.save()
    rpdo.save()
    old, new = Frames(network, 0x180 + NODE), Frames(network, 0x290)
    node.nmt.state = "OPERATIONAL"

    rpdo[0].raw = 0x3C
    rpdo.transmit()
    assert node.sdo[0x6200][1].raw == 0xA5
    for expected in ([], [b"\x80\x01"], [], [b"\x80\x01"]):
        network.sync.transmit()
        assert node.sdo[0x6200][1].raw == 0x3C
        assert new.take() == expected
    terminals.expect_outputs(0x3C)

    tpdo.trans_type, tpdo.event_timer = 255, 50
    rpdo.trans_type = 255
    tpdo.save()
    rpdo.save()
    assert [new.next() for _ in range(3)] == [b"\x80\x01"] * 3
    node.sdo[0x1800][5].raw = 0
    assert old.take() == []


def heartbeats(
    network: canopen.Network, node: canopen.RemoteNode, terminals: Terminals
) -> None:
    states, errors = Frames(network, 0x700 + NODE), Frames(network, 0x80 + NODE)
    node.sdo[0x1017].raw = 50
    states.until(b"\x05")
    switch(node, terminals, 0xA5)

    # Watching begins at the first heartbeat, so a single one is a master that falls silent.
    node.sdo[0x1016][1].raw = MASTER << 16 | 200
    network.send_message(0x700 + MASTER, b"\x05")
    assert errors.next() == LOST
    states.until(b"\x7f")
    terminals.expect_outputs(0xA6)
    assert [error.code for error in node.emcy.active] == [0x8130]
    assert node.sdo[0x1001].raw == 0x11
    network.send_message(0x700 + MASTER, b"\x05")
    assert errors.next() == GONE
    node.sdo[0x1016][1].raw = 0

    node.nmt.state = "OPERATIONAL"
    states.until(b"\x05")
    terminals.expect_outputs(0xA6)
    switch(node, terminals, 0xF1)
    node.nmt.state = "STOPPED"
    states.until(b"\x04")
    terminals.expect_outputs(0xF2)
    node.nmt.state = "PRE-OPERATIONAL"


def guarding(
    network: canopen.Network, node: canopen.RemoteNode, terminals: Terminals
) -> None:
    boot(network, node)
    states, errors = Frames(network, 0x700 + NODE), Frames(network, 0x80 + NODE)
    node.sdo[0x6200][1].raw = 0xFF
    for state in (b"\x7f", b"\xff"):
        network.send_message(0x700 + NODE, b"", remote=True)
        assert states.next() == state
    terminals.expect_outputs(0xFF)
    node.sdo[0x100C].raw = 100
    node.sdo[0x100D].raw = 2
    network.send_message(0x700 + NODE, b"", remote=True)
    assert errors.next() == LOST
    terminals.expect_outputs(0x00)


def power_cycle(
    network: canopen.Network, node: canopen.RemoteNode, terminals: Terminals
) -> None:
    states = Frames(network, 0x700 + NODE)
    terminals.power_cycle()
    states.until(b"\x00")
    assert (node.sdo[0x1017].raw, node.sdo[0x100C].raw, node.sdo[0x1001].raw) == (
        0,
        0,
        0,
    )
    assert node.emcy.log[-1].code == 0x3120
    terminals.expect_outputs(0x00)


def main(protocol: str, address: str, program: str) -> None:
    terminals = Terminals(program)
    with connect(protocol, address) as network:
        node = network.add_node(NODE, "rp2.eds")
        boot(network, node)
        check_eds(node)
        configure(node, terminals)
        exchange(network, node, terminals)
        remap(network, node, terminals)
        heartbeats(network, node, terminals)
        # socketcand carries no remote frames.
        if protocol == "slcan":
            guarding(network, node, terminals)
        power_cycle(network, node, terminals)


if __name__ == "__main__":
    main(*sys.argv[1:])

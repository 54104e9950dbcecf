"""A `canopen` LocalNode as the slave of our NK1 master. Arguments: protocol and address."""

import sys

import canopen
from can_rig import Frames, connect, control, wait_until
from canopen import objectdictionary as od

NODE = 2
U8, U16, U32 = od.UNSIGNED8, od.UNSIGNED16, od.UNSIGNED32


def variable(index: int, subindex: int, kind: int, default: int) -> od.ODVariable:
    entry = od.ODVariable(f"{index:X}sub{subindex}", index, subindex)
    entry.data_type, entry.default, entry.pdo_mappable = kind, default, True
    return entry


def dictionary() -> od.ObjectDictionary:
    """It has no guarding, SYNC or storage, and two PDOs that are enabled and empty."""
    objects = od.ObjectDictionary()
    for index, kind in {0x1000: U32, 0x1017: U16, 0x2000: U16, 0x2001: U32}.items():
        objects.add_object(variable(index, 0, kind, 0))
    objects.add_object(variable(0x2002, 0, U16, 0))
    records = {
        0x1400: [(U8, 2), (U32, 0x200 + NODE), (U8, 1)],
        0x1600: [(U8, 0), (U32, 0)],
        0x1800: [(U8, 2), (U32, 0x180 + NODE), (U8, 1)],
        0x1A00: [(U8, 0), (U32, 0)],
    }
    for index, entries in records.items():
        record = od.ODRecord(f"{index:X}", index)
        for subindex, (kind, default) in enumerate(entries):
            record.add_member(variable(index, subindex, kind, default))
        objects.add_object(record)
    return objects


def register(name: str) -> int:
    return control("get", register=name, count=1)[name]


def expect(name: str, value: int) -> None:
    wait_until(f"{name} is {value:#x}", lambda: register(name) == value)


def join(network: canopen.Network) -> canopen.LocalNode:
    """Boots a new node, and waits until the master has started it."""
    node = network.create_node(NODE, dictionary())
    commands = Frames(network, 0)
    node.nmt.state = "PRE-OPERATIONAL"
    network.send_message(0x700 + NODE, b"\x00")
    commands.until(bytes([0x01, NODE]))
    assert node.sdo[0x1017].raw == 50
    assert node.sdo[0x2002].raw == 0xBEEF
    node.pdo.read()
    assert (node.tpdo[1].cob_id, node.tpdo[1].trans_type) == (0x190, 255)
    assert node.tpdo[1].enabled and node.rpdo[1].enabled
    expect("R5300", 0)
    return node


def exchange(node: canopen.LocalNode, value: int) -> None:
    node.tpdo[1][0x2001].raw = 0x12340000 + value
    wait_until(
        "the TPDO is in the image",
        lambda: node.tpdo[1].transmit() or register("R3620") == value,
    )
    assert register("R3621") == 0x1234
    control("set", register="R3120", values=[value])
    wait_until("the RPDO has come", lambda: node.rpdo[1][0x2000].raw == value)


def instruction(verb: str, request: list[int]) -> bool:
    """Whether a transfer of two bytes succeeded."""
    control("set", register="R3000", values=request)
    control(verb, node=NODE, bytes=2)
    wait_until("SP114 is off", lambda: not control("status")["busy"])
    return not control("status")["failed"]


def main(protocol: str, address: str) -> None:
    with connect(protocol, address) as network:
        node = join(network)
        exchange(node, 0x1111)

        assert instruction("rx", [0x2002, 0x0200]) and register("R3504") == 0xBEEF
        assert instruction("wx", [0x2002, 0x0200, 77]) and node.sdo[0x2002].raw == 77
        assert not instruction("rx", [0x9001, 0x0200]) and register("R3503") == 0x0602

        node.emcy.send(0x5030, 0x01)
        expect("R4210", 0x5030)
        assert register("R5201") & 4
        node.emcy.reset()
        expect("R5201", 0)

        node.nmt.stop_heartbeat()
        del network[NODE]
        expect("R5201", 1)
        assert [register(name) for name in ("R5300", "R5301", "R7756")] == [2, 1, 323]

        node = join(network)
        exchange(node, 0x2222)
        node.nmt.stop_heartbeat()


if __name__ == "__main__":
    main(*sys.argv[1:])

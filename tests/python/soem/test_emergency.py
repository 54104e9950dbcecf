"""Emergencies, which SOEM may hand over twice: it asks for a repeat after one."""

from simulator import wait_until


def listen(slave):
    heard = []
    slave.add_emergency_callback(heard.append)
    return heard


def test_an_emergency_comes_from_the_terminal_that_was_told(start):
    bus = start("count = 2")
    first, second = map(listen, bus.slaves)
    bus.simulator.ctl("emergency", "1", "0x5530")

    def heard():
        for slave in bus.slaves:
            slave.mbx_receive()
        return second

    wait_until("the emergency arrives", heard)
    assert first == []
    assert {(each.slave_pos, each.error_code) for each in second} == {(2, 0x5530)}


def test_emergencies_keep_their_order_and_spoil_no_sdo_transfer(bus):
    heard = listen(bus.slave)
    bus.enter_op()
    mapping = bus.slave.sdo_read(0x1A00, 0, ca=True)
    codes = [0x1000, 0x8130, 0xFF01]
    for code in codes:
        bus.simulator.ctl("emergency", "0", hex(code))

    def all_heard():
        assert bus.slave.sdo_read(0x1A00, 0, ca=True) == mapping
        return any(each.error_code == codes[-1] for each in heard)

    wait_until("the emergencies arrive", all_heard)
    assert list(dict.fromkeys(each.error_code for each in heard)) == codes
    bus.cycle()

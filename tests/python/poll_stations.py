"""Polls 32 EXRM0808 stations through a Modbus port. Station n has 7 * n on its inputs."""

import sys

from pymodbus.client import ModbusTcpClient

STATIONS = range(1, 33)
INPUTS, OUTPUTS = 0, 4

with ModbusTcpClient("127.0.0.1", port=int(sys.argv[1]), timeout=60, retries=0) as bus:
    for station in STATIONS:
        reply = bus.write_register(OUTPUTS, 255 - station, device_id=station)
        assert not reply.isError(), (station, reply)
    assert bus.read_holding_registers(INPUTS, device_id=33).exception_code == 0x0B
    for station in STATIONS:
        reply = bus.read_holding_registers(INPUTS, count=5, device_id=station)
        assert reply.registers == [7 * station, 0, 0, 0, 255 - station], (
            station,
            reply,
        )

"""Drives a simulated field device, whose inputs are 0x5A, with pymodbus. Leaves its outputs 0x84."""

import sys

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient


def points(bits: int) -> list[bool]:
    return [bool(bits >> point & 1) for point in range(8)]


def t6216(port: str) -> None:
    def connect() -> ModbusTcpClient:
        return ModbusTcpClient("127.0.0.1", port=int(port), timeout=60, retries=0)

    with connect() as client, connect() as other:
        assert client.read_discrete_inputs(0, count=8).bits == points(0x5A)
        assert not client.write_coils(0, points(0x0F)).isError()
        assert not client.write_coil(7, True).isError()
        assert other.read_holding_registers(0, count=2).registers == [0x5A, 0x8F]
        assert not other.write_register(1, 0x84).isError()
        assert client.read_coils(0, count=8).bits == points(0x84)
        network = [0xC000, 0x0207, 0xFFFF, 0xFF00, 0xC000, 0x0201]
        assert not client.write_registers(2000, network).isError()
        assert other.read_holding_registers(2000, count=6).registers == network
        assert client.read_input_registers(0).exception_code == 1
        assert client.write_register(0, 1).exception_code == 2


def exrm0808(path: str, framing: str) -> None:
    framer = FramerType(framing)
    with ModbusSerialClient(path, framer=framer, timeout=60, retries=0) as client:
        assert not client.write_registers(4, [0x4321, 0x8765], device_id=7).isError()
        words = client.read_holding_registers(0, count=8, device_id=7).registers
        assert words == [0x5A, 0, 0, 0, 0x4321, 0x8765, 0, 0]
        assert client.read_coils(0, device_id=7).exception_code == 1
        assert client.write_register(0, 1, device_id=7).exception_code == 2
        assert not client.write_register(4, 0x84, device_id=7).isError()


if __name__ == "__main__":
    {"t6216": t6216, "exrm0808": exrm0808}[sys.argv[1]](*sys.argv[2:])

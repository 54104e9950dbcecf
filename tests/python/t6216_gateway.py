"""Drives a T-6216 model through a gateway port with pymodbus. Its inputs are 0x81."""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor

from pymodbus.client import ModbusTcpClient

PORT, PROTOCOL = int(sys.argv[1]), sys.argv[2]


def connect() -> ModbusTcpClient:
    return ModbusTcpClient("127.0.0.1", port=PORT, timeout=60, retries=0)


def every_function(client: ModbusTcpClient) -> None:
    assert client.read_discrete_inputs(0, count=8).bits == [True, *[False] * 6, True]
    assert not client.write_register(1, 0x10).isError()
    assert not client.write_coil(0, True, device_id=0).isError()
    assert not client.write_coils(6, [True, True], device_id=255).isError()
    assert client.read_coils(3, count=2).bits[:2] == [False, True]
    assert client.read_holding_registers(0, count=2).registers == [0x81, 0xD1]
    assert not client.write_registers(2000, [0x7F00, 9]).isError()
    assert client.read_holding_registers(2001, count=2).registers == [9, 0xFFFF]
    assert client.read_input_registers(0).exception_code == 1
    assert client.write_registers(2000, [0] * 123).exception_code == 2


def ids_come_back(connection: socket.socket, unit: int) -> None:
    """Requests back to back, with the ids that every other client uses too."""
    ids = ["0000", "ffff", "1234", "1234"]
    requests = "".join(f"{n} 0000 0006 {unit:02x} 02 0000 0008" for n in ids)
    replies = bytes.fromhex("".join(f"{n} 0000 0004 {unit:02x} 02 01 81" for n in ids))
    connection.settimeout(60)
    connection.sendall(bytes.fromhex(requests))
    with connection.makefile("rb") as stream:
        assert stream.read(len(replies)) == replies


def own_register(n: int) -> None:
    with connect() as client:
        for value in range(n * 100, n * 100 + 5):
            assert not client.write_register(2000 + n, value).isError()
            assert client.read_holding_registers(2000 + n).registers == [value]
        ids_come_back(client.socket, n)


with connect() as first:
    every_function(first)
    ids_come_back(first.socket, 7)
if PROTOCOL == "modbus-tcp":
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(own_register, range(6)))

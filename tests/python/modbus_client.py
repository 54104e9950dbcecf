"""Drives modbus_device.py with pymodbus: over Modbus TCP, or as RTU on a pty or a socket:// URL."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from pymodbus.client import ModbusSerialClient, ModbusTcpClient


def connect(target: str) -> ModbusSerialClient | ModbusTcpClient:
    if target.isdigit():
        return ModbusTcpClient("127.0.0.1", port=int(target), timeout=60, retries=0)
    return ModbusSerialClient(
        target, baudrate=115200, parity="N", timeout=60, retries=0
    )


def longest_frames(target: str) -> None:
    with connect(target) as client:
        assert client.read_holding_registers(0, count=125).registers == list(
            range(1000, 1125)
        )
        assert not client.write_registers(50, list(range(123))).isError()
        assert client.read_holding_registers(50, count=123).registers == list(
            range(123)
        )
        assert client.read_holding_registers(5000).exception_code == 2


def own_register(target: str, address: int) -> None:
    with connect(target) as client:
        for value in range(address * 100, address * 100 + 5):
            assert not client.write_register(address, value).isError()
            assert client.read_holding_registers(address).registers == [value]


def gateway(target: str) -> None:
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(own_register, [target] * 8, range(10, 18)))
    with connect(target) as client:
        assert client.read_holding_registers(0, device_id=9).exception_code == 0x0B
        client.write_register(20, 4242, device_id=0, no_response_expected=True)
        assert client.read_holding_registers(20).registers == [4242]
    with socket.create_connection(("127.0.0.1", int(target))) as half:
        half.sendall(bytes.fromhex("1234 0000 0006 01 03 0000 0001"))
        half.shutdown(socket.SHUT_WR)
        assert half.makefile("rb").read() == bytes.fromhex(
            "1234 0000 0005 01 03 02 03e8"
        )


def outage(target: str, simulator: str) -> None:
    """No write that was refused while the cable was out is carried out after it is back."""

    def control(*words: str) -> None:
        subprocess.run([simulator, "ctl", "--control", "control", *words], check=True)

    with connect(target) as client:
        control("unplug", "0")
        while (code := client.write_register(30, 1).exception_code) != 0x0A:
            assert code == 0x0B
        control("plug", "0")
        while (reply := client.read_holding_registers(30)).isError():
            assert reply.exception_code in (0x0A, 0x0B)
        assert reply.registers == [1030]


if len(sys.argv) > 2:
    outage(*sys.argv[1:])
else:
    longest_frames(sys.argv[1])
    if sys.argv[1].isdigit():
        gateway(sys.argv[1])

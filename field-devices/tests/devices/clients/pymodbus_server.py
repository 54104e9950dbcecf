"""A pymodbus server on a free loopback port, in the framing that the argument names.

Unit 1 has a T-6216's map and unit 2 an EXRM0808's. It prints the port, then each write as pymodbus
understood it, and ends with its standard input.
"""

import asyncio
import sys

from pymodbus import FramerType
from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


def words(address: int, values: list[int]) -> SimData:
    return SimData(address, values=values, datatype=DataType.REGISTERS)


def bits() -> list[SimData]:
    return [SimData(0, values=[False] * 16, datatype=DataType.BITS)]


def trace(sending: bool, pdu: ModbusPDU) -> ModbusPDU:
    if not sending and pdu.function_code >= 5:
        values = [int(value) for value in pdu.registers or pdu.bits]
        print(pdu.function_code, pdu.address, values, flush=True)
    return pdu


async def main() -> None:
    network = words(2000, [0xC0A8, 0x0164, 0xFFFF, 0xFF00, 0xC0A8, 0x0101])
    t6216 = SimDevice(
        1, (bits(), bits(), [words(0, [0x0F, 0xF0]), network], [words(0, [0])])
    )
    exrm0808 = SimDevice(2, [words(0, [0x0D] + [0] * 7)])
    server = ModbusTcpServer(
        [t6216, exrm0808],
        framer=FramerType(sys.argv[1]),
        address=("127.0.0.1", 0),
        trace_pdu=trace,
    )
    await server.serve_forever(background=True)
    print(server.transport.sockets[0].getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(main())

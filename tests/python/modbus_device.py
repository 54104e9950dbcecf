"""A pymodbus serial server: unit 1, whose 200 registers start as 1000, 1001 and so on."""

import asyncio
import sys

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice


async def serve(path: str, framing: str) -> None:
    registers = SimData(0, values=list(range(1000, 1200)), datatype=DataType.REGISTERS)

    def only_unit_1(sending: bool, frame: bytes) -> bytes:
        """pymodbus answers for absent units, which a real line does not."""
        return frame if not sending or frame.startswith((b"\x01", b":01")) else b""

    server = ModbusSerialServer(
        SimDevice(1, simdata=[registers]),
        framer=FramerType(framing),
        port=path,
        baudrate=115200,
        broadcast_enable=True,
        trace_packet=only_unit_1,
    )
    await server.serve_forever(background=True)
    print("ready")
    await asyncio.Event().wait()


asyncio.run(serve(*sys.argv[1:]))

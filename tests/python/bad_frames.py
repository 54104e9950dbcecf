"""Sends truncated and garbled EtherCAT frames, and checks that a good one is answered after each.

Prints the number of bad frames.
"""

import socket
import struct
import sys

ETHERTYPE = 0x88A4
ETHERNET = b"\xff" * 6 + b"\x10" * 6 + struct.pack(">H", ETHERTYPE)
BRD = 7
MORE = 0x8000


def datagram(index: int, length_field: int = 2) -> bytes:
    """A broadcast read of two bytes at register 0."""
    return struct.pack("<BBHHHH", BRD, index, 0, 0, length_field, 0) + bytes(4)


def frame(body: bytes, length: int | None = None) -> bytes:
    header = 0x1000 | (len(body) if length is None else length)
    return ETHERNET + struct.pack("<H", header) + body


def bad_frames() -> list[bytes]:
    whole = frame(datagram(0))
    truncated = [whole[:length] for length in range(len(ETHERNET), len(whole))]
    return [
        *truncated,
        frame(datagram(0, length_field=0x7FF)),
        frame(datagram(0, length_field=2 | MORE)),
        frame(b"\xff" * 100),
    ]


def main() -> None:
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as wire:
        wire.bind((sys.argv[1], ETHERTYPE))
        wire.settimeout(60)
        frames = bad_frames()
        for index, bad in enumerate(frames, start=1):
            wire.send(bad)
            wire.send(frame(datagram(index)).ljust(60, b"\0"))
            reply = b""
            while reply[16:18] != bytes([BRD, index]):
                reply = wire.recv(2048)
            (working_counter,) = struct.unpack_from("<H", reply, 28)
            if working_counter != 1:
                sys.exit(f"working counter {working_counter} after {bad.hex()}")
        print(len(frames))


if __name__ == "__main__":
    main()

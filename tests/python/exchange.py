"""Sends random bytes through serial lines, both ways and all at once, and compares what arrives.

Each line is given as its two ends, `A,B`, or as one end that is looped back. An end is a tty's
path or a pyserial URL.
"""

import argparse
import random
import sys
import time
from dataclasses import dataclass, field

import serial

# A serial line has no flow control. With less in flight than a terminal's FIFO holds, the line
# stays busy, and yet a stall of the host cannot cause an overrun.
WINDOW = 768
PATIENCE_S = 30.0
QUIET_S = 0.2


@dataclass
class Stream:
    """One direction of one line."""

    source: serial.SerialBase
    sink: serial.SerialBase
    data: bytes
    sent: int = 0
    received: bytearray = field(default_factory=bytearray)

    def step(self) -> bool:
        """Moves what it can without waiting, and says whether anything arrived."""
        chunk = self.data[self.sent : len(self.received) + WINDOW]
        if chunk:
            self.source.write(chunk)
            self.sent += len(chunk)
        start = len(self.received)
        self.received += self.sink.read(4096)
        for at in range(start, len(self.received)):
            if at >= len(self.data):
                sys.exit(f"{self}: more bytes arrived than were sent")
            if self.received[at] != self.data[at]:
                sys.exit(f"{self}: byte {at} is not the one that was sent")
        return len(self.received) > start

    def __str__(self) -> str:
        return (
            f"{self.source.port} to {self.sink.port}, "
            f"{len(self.received)} of {len(self.data)} bytes"
        )


def payload(seed: int, size: int) -> bytes:
    """Random bytes among which are all 256 values."""
    generator = random.Random(seed)
    data = bytearray(range(256)) + generator.randbytes(size - 256)
    generator.shuffle(data)
    return bytes(data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", nargs="+")
    parser.add_argument("--baud", type=int, default=115200)
    parser.add_argument("--bytes", type=int, default=2048)
    args = parser.parse_args()

    streams: list[Stream] = []
    for line in args.lines:
        ends = [
            serial.serial_for_url(end, args.baud, timeout=0) for end in line.split(",")
        ]
        for source, sink in zip(ends, reversed(ends), strict=True):
            streams.append(Stream(source, sink, payload(len(streams), args.bytes)))

    start = progress = time.monotonic()
    while waiting := [stream for stream in streams if stream.received != stream.data]:
        if sum(stream.step() for stream in streams):
            progress = time.monotonic()
        elif time.monotonic() - progress > PATIENCE_S:
            sys.exit("stuck: " + "; ".join(map(str, waiting)))
        time.sleep(0.002)

    # A doubled last chunk would come now.
    time.sleep(QUIET_S)
    for stream in streams:
        stream.step()
        print(f"{stream}: exact, in {progress - start:.2f} s")


if __name__ == "__main__":
    main()

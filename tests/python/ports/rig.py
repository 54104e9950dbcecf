"""The ports that `tests/e2e/ports.rs` configures, and ways to watch the gateway."""

import os
import socket
import time
from collections.abc import Callable
from pathlib import Path

PATIENCE = 60
ALL_VALUES = bytes(range(256))

# Looped back, at 115200 8N1.
PTY, RAW, RFC2217 = "loop", 4001, 4002
# Looped back, at 115200 8E1.
EVEN_PTY = "even"
# Wired to each other, so that bytes arrive only while their settings agree.
CROSS_PTY, CROSS_RFC2217 = "cross", 4003


def until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.005)


def connect(port: int) -> socket.socket:
    return socket.create_connection(("127.0.0.1", port), timeout=PATIENCE)


def receive_until(client: socket.socket, end: bytes) -> bytes:
    received = b""
    while not received.endswith(end):
        byte = client.recv(1)
        assert byte, f"closed after {received!r}"
        received += byte
    return received


def command(*code_and_value: int) -> bytes:
    return b"\xff\xfa\x2c" + bytes(code_and_value) + b"\xff\xf0"


class Gateway:
    """The running gateway's process."""

    def __init__(self) -> None:
        self.proc = Path("/proc") / os.environ["GATEWAY_PID"]

    def log(self) -> str:
        return (self.proc / "fd/2").read_text()

    def descriptors(self) -> int:
        return len(list((self.proc / "fd").iterdir()))

    def memory_kib(self) -> int:
        return int((self.proc / "status").read_text().split("RssAnon:")[1].split()[0])

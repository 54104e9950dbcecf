"""Puts the `canopen` package on a link to a simulated node, without a race or a sleep."""

import queue
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from json import dumps, loads
from typing import Any

import canopen

# The limit of every wait, in seconds. It only ends a test that has failed already.
PATIENCE = 60


@contextmanager
def connect(protocol: str, address: str) -> Iterator[canopen.Network]:
    """The address is a tty or a pyserial URL for slcan, and a local port for socketcand."""
    canopen.sdo.SdoClient.RESPONSE_TIMEOUT = PATIENCE
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.05
    if protocol == "slcan":
        network.connect(
            interface="slcan", channel=address, bitrate=500000, sleep_after_open=0
        )
    else:
        network.connect(
            interface=protocol,
            channel="can0",
            host="127.0.0.1",
            port=int(address),
            tcp_tune=True,
        )
    with network:
        yield network


class Frames:
    """Keeps the data of each frame with one identifier, from now on.

    The package's own waits miss a frame that comes before they begin.
    """

    def __init__(self, network: canopen.Network, can_id: int) -> None:
        self._queue: queue.Queue[bytes] = queue.Queue()
        network.subscribe(can_id, lambda _id, data, _time: self._queue.put(bytes(data)))

    def next(self) -> bytes:
        return self._queue.get(timeout=PATIENCE)

    def until(self, data: bytes) -> None:
        """Passes over frames until one has this data."""
        wait_until(f"a frame has {data.hex()}", lambda: self.next() == data, pause=0)

    def take(self) -> list[bytes]:
        """Those that have come. After an SDO, that is all which the node sent before its reply."""
        return [self._queue.get() for _ in range(self._queue.qsize())]


def wait_until(what: str, condition: Callable[[], bool], pause: float = 0.005) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(pause)


def boot(network: canopen.Network, node: canopen.RemoteNode) -> None:
    """Resets the node, and waits for its boot-up."""
    # The answer shows that nothing older, such as the boot-up after power-on, is still to come.
    node.sdo.upload(0x1000, 0)
    states = Frames(network, 0x700 + node.id)
    node.nmt.state = "RESET"
    states.until(b"\x00")
    assert node.nmt.state == "PRE-OPERATIONAL"


def abort_code(action: Callable[[], object]) -> int | None:
    """The code with which the node refuses an SDO."""
    try:
        action()
    except canopen.SdoAbortedError as error:
        return error.code
    return None


def control(verb: str, path: str = "control", **arguments: object) -> Any:
    """Sends one request to a control socket, and returns its result."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(PATIENCE)
        connection.connect(path)
        connection.sendall(dumps({"verb": verb, **arguments}).encode() + b"\n")
        reply = loads(connection.makefile().readline())
    assert reply["ok"], reply
    return reply["result"]

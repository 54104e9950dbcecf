"""Clients that come and go leave nothing behind."""

import os
import select
import socket
import struct

import pytest
from rig import PATIENCE, PTY, RAW, RFC2217, connect, receive_until, until


def use_pty(n):
    tty = os.open(PTY, os.O_RDWR | os.O_NOCTTY)
    os.write(tty, b"p")
    assert select.select([tty], [], [], PATIENCE)[0]
    assert os.read(tty, 9) == b"p"
    os.close(tty)


def use_tcp(port, n):
    with connect(port) as client:
        client.sendall(b"t")
        receive_until(client, b"t")
        if n % 2:
            client.setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            )


@pytest.mark.parametrize(
    "use",
    [use_pty, lambda n: use_tcp(RAW, n), lambda n: use_tcp(RFC2217, n)],
    ids=["pty", "raw", "rfc2217"],
)
def test_a_thousand_clients_leave_memory_descriptors_and_the_log_flat(gateway, use):
    descriptors = gateway.descriptors()
    lines = gateway.log().count("\n")

    def growth_kib():
        before = gateway.memory_kib()
        for n in range(1000):
            use(n)
        until(lambda: gateway.descriptors() <= descriptors)
        growth = gateway.memory_kib() - before
        print(f"grew by {growth} KiB")
        return growth

    # A leak shows in every thousand, and the first use of a page in one only.
    assert any(growth_kib() <= 8 for _ in range(3))
    assert gateway.log().count("\n") - lines < 100

"""The `slave-sim` program, and what its capture shows of the mailbox."""

import json
import os
import struct
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

# The limit of every wait, in seconds. It only ends a test that has failed already.
PATIENCE = 30
FPRD, FPWR = 4, 5
FOE = 4
ENHANCED_PACKET = 6


def wait_until(what, condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.0005)


class Message(NamedTuple):
    """A mailbox message that a terminal took (`written`) or gave out."""

    written: bool
    protocol: int
    body: bytes


def frames(pcapng):
    at = 0
    while at < len(pcapng):
        block, size = struct.unpack_from("=II", pcapng, at)
        if block == ENHANCED_PACKET:
            yield pcapng[at + 28 : at + size]
        at += size


class Simulator:
    def __init__(self, config):
        Path("segment.toml").write_text(config)
        with open("stdout", "w") as stdout:
            self.process = subprocess.Popen(
                ["setpriv", "--pdeathsig=KILL", "--", os.environ["SLAVE_SIM"], "run"]
                + ["--interface", os.environ["SEGMENT_SIDE"]]
                + ["--config", "segment.toml", "--control", "control"]
                + ["--pcap", "wire.pcapng", "--strict"],
                stdout=stdout,
            )

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, "the simulator ended"
            return Path("stdout").read_text().startswith("ready")

        wait_until("the simulator is ready", ready)

    def ctl(self, *words):
        command = [os.environ["SLAVE_SIM"], "ctl", "--control", "control", *words]
        return subprocess.check_output(command, timeout=PATIENCE)

    def status(self):
        return json.loads(self.ctl("status", "--json"))

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0

    def close(self):
        """Fails if the master has made a mistake."""
        try:
            if self.process.poll() is None:
                self.stop()
        finally:
            self.process.kill()
            self.process.wait()

    def stop_and_list_messages(self):
        """The mailbox accesses that came back counted, in order."""
        self.stop()
        messages = []
        for frame in frames(Path("wire.pcapng").read_bytes()):
            # SOEM gives each mailbox access a frame of its own.
            command, address, length = struct.unpack_from("<B3xHH", frame, 16)
            if command in (FPRD, FPWR) and address >= 0x1000:
                (wkc,) = struct.unpack_from("<H", frame, 26 + (length & 0x7FF))
                used, kind = struct.unpack_from("<H3xB", frame, 26)
                body = frame[32 : 32 + used]
                if wkc == 1:
                    message = Message(command == FPWR, kind & 15, body)
                    messages.append(message)
        return messages

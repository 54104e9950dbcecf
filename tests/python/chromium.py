"""Headless Chromium, driven through its DevTools pipe."""

import base64
import fcntl
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

PATIENCE = 60
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
]


class Page:
    """One tab. `events` holds what the browser has said unasked."""

    def __init__(self, commands: BinaryIO, replies: BinaryIO) -> None:
        self.commands, self.replies = commands, replies
        self.unread = b""
        self.session: dict[str, str] = {}
        self.events: list[dict[str, Any]] = []
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ["Runtime", "Network", "Log"]:
            self.call(f"{domain}.enable")

    def call(self, method: str, **params: object) -> dict[str, Any]:
        command = {"id": 1, "method": method, "params": params, **self.session}
        self.commands.write(json.dumps(command).encode() + b"\0")
        while True:
            while b"\0" not in self.unread:
                more = self.replies.read(1 << 16)
                assert more, "Chromium has ended"
                self.unread += more
            text, self.unread = self.unread.split(b"\0", 1)
            message = json.loads(text)
            if "id" in message:
                assert "result" in message, message
                return message["result"]
            self.events.append(message)

    def texts(self, selector: str) -> list[str]:
        """The text of each element that matches and can be seen."""
        script = (
            f"[...document.querySelectorAll({json.dumps(selector)})]"
            ".filter(e => e.checkVisibility()).map(e => e.textContent)"
        )
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)[
            "result"
        ]["value"]

    def wait_for(self, selector: str, text: str = "") -> None:
        deadline = time.monotonic() + PATIENCE
        while not any(text in found for found in self.texts(selector)):
            assert time.monotonic() < deadline, (
                f"{selector}: no {text!r} in {self.texts(selector)}"
            )
            time.sleep(0.05)

    def screenshot(self, path: Path) -> None:
        picture = self.call("Page.captureScreenshot", captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(picture["data"]))


@contextmanager
def open_page(url: str) -> Iterator[Page]:
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "chromium is not on PATH"
    # Chromium does not start as root with its sandbox.
    flags = [*FLAGS, "--no-sandbox"] if os.geteuid() == 0 else FLAGS
    (theirs_in, commands), (replies, theirs_out) = os.pipe(), os.pipe()

    def pass_pipes() -> None:
        copies = [fcntl.fcntl(end, fcntl.F_DUPFD, 5) for end in (theirs_in, theirs_out)]
        for number, copy in enumerate(copies, start=3):
            os.dup2(copy, number)

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        browser = subprocess.Popen(
            [program, *flags, f"--user-data-dir={profile}"],
            preexec_fn=pass_pipes,  # noqa: PLW1509 (no threads yet)
            pass_fds=(3, 4),
            stdout=subprocess.DEVNULL,
        )
        os.close(theirs_in)
        os.close(theirs_out)
        try:
            with open(commands, "wb", 0) as writer, open(replies, "rb", 0) as reader:
                page = Page(writer, reader)
                page.call("Page.navigate", url=url)
                yield page
        finally:
            browser.terminate()
            browser.wait()

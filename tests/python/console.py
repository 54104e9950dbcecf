"""Runs the console command in the arguments, on a channel that loops back."""

import os
import pty
import signal
import subprocess
import sys
import termios

command = sys.argv[1:]
piped = subprocess.run(
    command, input=b"a\x1d\x1b\xff", stdout=subprocess.PIPE, check=True
)
assert piped.stdout == b"a\x1d\x1b\xff", piped.stdout


def wait_for(screen: int, text: bytes) -> None:
    shown = b""
    while text not in shown:
        shown += os.read(screen, 1)


for by_signal in (False, True):
    screen, tty = pty.openpty()
    before = termios.tcgetattr(tty)
    console = subprocess.Popen(command, stdin=tty, stdout=tty, stderr=tty)
    wait_for(screen, b"Ctrl-] ends")
    assert termios.tcgetattr(tty) != before
    os.write(screen, b"hi\x03\x1b[2J")
    wait_for(screen, rb"hi\x03\x1b[2J")
    if by_signal:
        console.send_signal(signal.SIGHUP)
    else:
        os.write(screen, b"\x1d")
    assert console.wait() == 0
    assert termios.tcgetattr(tty) == before

"""Programs that know nothing of EtherCAT."""

import os
import select
import subprocess
import termios

import pytest
import serial
from rig import ALL_VALUES, EVEN_PTY, PATIENCE, PTY, RAW, RFC2217, until


@pytest.mark.parametrize(
    "url",
    [PTY, f"socket://127.0.0.1:{RAW}", f"rfc2217://127.0.0.1:{RFC2217}?timeout=60"],
)
def test_pyserial_carries_every_value(url):
    for _ in range(2):
        with serial.serial_for_url(url, 115200, timeout=PATIENCE) as port:
            port.write(ALL_VALUES * 3)
            assert port.read(768) == ALL_VALUES * 3


@pytest.mark.parametrize(
    "words",
    [
        ["picocom", "--quiet", "--baud", "57600", PTY],
        ["socat", "-", f"./{PTY},rawer,b38400"],
        ["socat", "-", f"tcp:127.0.0.1:{RAW}"],
    ],
)
def test_a_console_gets_its_echo(words):
    keyboard, terminal = os.openpty()
    # picocom passes SIGTERM on to its whole process group.
    with subprocess.Popen(
        words, stdin=terminal, stdout=subprocess.PIPE, start_new_session=True
    ) as program:
        try:
            if words[0] == "picocom":
                # It flushes its keyboard as it makes it raw.
                until(lambda: not termios.tcgetattr(terminal)[3] & termios.ICANON)
            os.write(keyboard, b"hello\n")
            echo = b""
            while len(echo) < 6:
                assert select.select([program.stdout], [], [], PATIENCE)[0]
                more = program.stdout.read1()
                assert more
                echo += more
            assert echo == b"hello\n"
        finally:
            program.terminate()


def test_pyserial_can_ask_a_pty_for_8e1_again_and_again():
    def pause(port):
        until(lambda: termios.tcgetattr(port.fd)[0] & termios.IGNBRK)

    for _ in range(20):
        with serial.Serial(EVEN_PTY, 115200, parity="E", timeout=1) as port:
            pause(port)
            port.timeout = PATIENCE
            pause(port)
            port.write(b"even")
            assert port.read(4) == b"even"

"""Bytes through the handshake, with a TCP client at the far end of the line."""

import random
import select
import socket

import pytest
from channel import (
    BUFFER_FULL,
    BURST_SENT,
    OVERRUN,
    RECEIVE,
    SEND_CONTINUOUS,
    TRANSMIT,
    Channel,
    Channels,
)
from simulator import PATIENCE

DATA = random.Random(1).randbytes(4000)


class Line(Channels):
    """An initialised channel in Op, and its far end."""

    def __init__(self, bus, n, continuous):
        self.channel = Channel(bus.slave, n, continuous)
        super().__init__(bus.cycle, self.channel)
        self.far_end = socket.create_connection(("127.0.0.1", 4000 + n), PATIENCE)
        self.heard = b""
        bus.enter_op()
        self.initialise()
        # Once a byte has come through, the simulator has accepted the connection.
        self.far_end.sendall(b"?")
        self.until("the far end is heard", lambda: self.channel.received == b"?")
        self.channel.received = b""

    def step(self):
        super().step()
        if select.select([self.far_end], [], [], 0)[0]:
            self.heard += self.far_end.recv(4096)

    def idle(self):
        """Runs for far longer than a chunk takes on the line."""
        cycles = iter(range(40, -1, -1))
        self.until("40 cycles have passed", lambda: next(cycles) == 0)


@pytest.fixture(params=[0, 1], ids=["ch1", "ch2"])
def open_line(start, request):
    bus = start('ch1 = "listen:4000"\nch2 = "listen:4001"')
    lines = []

    def open_line(continuous=False):
        lines.append(Line(bus, request.param, continuous))
        return lines[-1], lines[-1].channel

    yield open_line
    for line in lines:
        line.far_end.close()


def test_plain_mode_moves_data_both_ways_at_once(open_line):
    line, channel = open_line()
    channel.unsent = DATA[::-1]
    # Each part fits the receive FIFO, so that a stall cannot overrun it.
    for end in range(1000, 4001, 1000):
        line.far_end.sendall(DATA[end - 1000 : end])
        line.until("a part is in", lambda end=end: len(channel.received) >= end)
    line.until("all is out", lambda: len(line.heard) >= len(DATA))
    line.idle()
    assert (channel.received, line.heard) == (DATA, DATA[::-1])
    assert channel.status == channel.control


def test_the_answer_never_shows_in_the_frame_that_asks(open_line):
    line, channel = open_line()
    channel.unsent = b"ab"
    line.step()
    assert channel.pending(TRANSMIT)
    line.until("the bytes are out", lambda: line.heard == b"ab" and channel.all_taken())


def test_continuous_mode_holds_the_bytes_until_the_edge(open_line):
    line, channel = open_line(continuous=True)
    sent = 0
    for size in (52, 0, 1024):
        channel.unsent = DATA[sent : sent + size]
        channel.received = b""
        line.far_end.sendall(DATA[:100])
        line.until("all is queued", channel.all_taken)
        line.until("the answer is in", lambda: channel.received == DATA[:100])
        line.idle()
        assert (channel.in_send_fifo, len(line.heard)) == (size, sent)
        assert not channel.status & BURST_SENT

        sent += size
        channel.control |= SEND_CONTINUOUS
        line.until("the burst is sent", lambda: channel.status & BURST_SENT)
        assert channel.in_send_fifo == 0
        line.until("the burst is heard", lambda sent=sent: len(line.heard) >= sent)
        assert line.heard == DATA[:sent]
        channel.control &= ~SEND_CONTINUOUS
        line.until("the bit falls", lambda: not channel.status & BURST_SENT)


def test_a_chunk_waits_until_it_fits_the_send_fifo(open_line):
    line, channel = open_line(continuous=True)
    channel.unsent = DATA[:1025]
    line.until("the FIFO is full", lambda: channel.in_send_fifo == 1024)
    line.idle()
    assert channel.pending(TRANSMIT)

    channel.control |= SEND_CONTINUOUS
    line.until("the burst is sent", lambda: channel.status & BURST_SENT)
    line.until("the burst is heard", lambda: len(line.heard) >= 1024)
    assert channel.all_taken()
    assert (line.heard, channel.in_send_fifo) == (DATA[:1024], 1)
    channel.control &= ~SEND_CONTINUOUS
    line.until("the bit falls", lambda: not channel.status & BURST_SENT)
    channel.control |= SEND_CONTINUOUS
    line.until("the last byte is heard", lambda: line.heard == DATA[:1025])


def test_buffer_full_and_overrun_come_at_the_right_byte(open_line):
    line, channel = open_line()

    def flags():
        return channel.status & ~(TRANSMIT | RECEIVE)

    # The chunk on offer has left the FIFO.
    channel.accepting = False
    line.far_end.sendall(DATA[:1])
    line.until("a chunk is offered", lambda: channel.pending(RECEIVE))
    assert (channel.offered, channel.in_receive_fifo) == (DATA[:1], 0)

    line.far_end.sendall(DATA[1:1024])
    line.until("1023 bytes wait", lambda: channel.in_receive_fifo == 1023)
    line.idle()
    assert flags() == 0
    line.far_end.sendall(DATA[1024:1025])
    line.until("1024 bytes wait", lambda: channel.in_receive_fifo == 1024)
    assert flags() == BUFFER_FULL
    line.idle()
    assert flags() == BUFFER_FULL
    line.far_end.sendall(DATA[1025:1026])
    line.until("a byte is lost", lambda: flags() == BUFFER_FULL | OVERRUN)
    assert (channel.offered, channel.in_receive_fifo) == (DATA[:1], 1024)

    channel.accepting = True
    line.until("the FIFO is read", lambda: len(channel.received) >= 1025)
    line.far_end.sendall(b"after")
    line.until("traffic goes on", lambda: channel.received.endswith(b"after"))
    assert (channel.received, flags()) == (DATA[:1025] + b"after", OVERRUN)
    line.initialise()
    line.idle()
    assert channel.status == 0

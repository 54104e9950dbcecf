"""The process data watchdog, at its default of 100 ms."""

import random
import time

from channel import RECEIVE, TRANSMIT, Channel, Channels
from pysoem import OP_STATE, SAFEOP_STATE, STATE_ACK, STATE_ERROR
from simulator import wait_until

EXPIRED = (SAFEOP_STATE | STATE_ERROR, 0x001B)


class Cycle:
    """Resumes after the watchdog, which a stall of the machine can trip at any time."""

    def __init__(self, bus):
        self.bus = bus
        self.last_start = time.monotonic()
        self.longest_gap = 0

    def exchange(self):
        start = time.monotonic()
        wkc = self.bus.exchange()
        status = self.bus.al_status()
        self.longest_gap = max(self.longest_gap, time.monotonic() - self.last_start)
        self.last_start = start
        return wkc, status

    def __call__(self):
        wkc, status = self.exchange()
        if (wkc, status) != (3, (OP_STATE, 0)):
            assert status == EXPIRED
            assert self.longest_gap >= 0.1, "the watchdog expired early"
            self.resume()

    def resume(self):
        def in_op():
            self.bus.request(SAFEOP_STATE | STATE_ACK)
            self.bus.wait_for_state(SAFEOP_STATE)
            self.longest_gap = 0
            self.last_start = time.monotonic()
            assert self.exchange() == (3, (SAFEOP_STATE, 0))
            self.bus.request(OP_STATE)
            return self.exchange() == (3, (OP_STATE, 0))

        wait_until("the terminal is in Op", in_op)


def test_a_stopped_cycle_gives_0x001b_and_resumes_with_no_byte_lost_or_doubled(bus):
    one, two = Channel(bus.slave, 0), Channel(bus.slave, 1)
    bus.enter_safe_op(watchdog=True)
    cycle = Cycle(bus)
    cycle.resume()
    run = Channels(cycle, one, two)
    run.initialise()

    # Each part fits the receive FIFO, which fills while the cycle stands still.
    data = random.Random(4).randbytes(8 * 600)
    stopped_at = set()
    for part, end in enumerate(range(600, len(data) + 1, 600)):
        one.unsent, two.unsent = data[end - 600 : end], data[::-1][end - 600 : end]
        # A chunk waits in either direction, with either level of its toggle.
        toggle = (TRANSMIT, RECEIVE)[part % 2]
        level = toggle * (part // 2 % 2)
        run.until(
            "a chunk is pending",
            lambda t=toggle, level=level, end=end: (
                (one.pending(t) and one.control & t == level)
                or len(one.received) >= end
            ),
        )
        stopped_at.add(one.control & (TRANSMIT | RECEIVE))

        wait_until("the watchdog expires", lambda: bus.al_status()[0] != OP_STATE)
        assert bus.al_status() == EXPIRED
        bus.master.read_state()
        assert (bus.slave.state, bus.slave.al_status) == EXPIRED
        # Outputs no longer count, and Op is refused without the acknowledgement.
        assert bus.exchange() == 1
        bus.request(OP_STATE)
        assert (bus.exchange(), bus.al_status()) == (1, EXPIRED)

        cycle.resume()
        run.until(
            "the part is through",
            lambda end=end: min(len(one.received), len(two.received)) >= end,
        )

    # A running cycle holds the watchdog off, and no byte comes late.
    end = time.monotonic() + 0.3
    run.until("three watchdog times have passed", lambda: time.monotonic() > end)
    assert (two.received, one.received) == (data, data[::-1])
    assert (one.status, two.status) == (one.control, two.control)
    assert stopped_at != {0}, "outputs taken as zero would have gone unseen"

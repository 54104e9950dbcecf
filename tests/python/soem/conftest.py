"""Run these through `cargo test -p tests --test e2e soem`, which makes the veth pair."""

import pytest

pytest.register_assert_rewrite("bus", "channel", "simulator")


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a simulator and SOEM, with every terminal in Pre-Op."""
    from bus import Bus
    from simulator import Simulator

    # Paths stay relative, since a Unix socket's may not be long.
    monkeypatch.chdir(tmp_path)
    running = []

    def start(keys="", top=""):
        simulator = Simulator(f'{top}\n[[device]]\nmodel = "rs02"\n{keys}\n')
        running.append(simulator)
        simulator.wait_until_ready()
        bus = Bus(simulator)
        running.append(bus)
        return bus

    yield start
    for each in reversed(running):
        each.close()


@pytest.fixture
def bus(start):
    """One terminal whose channels are wired to each other."""
    return start('ch1 = "cross"\nch2 = "cross"')

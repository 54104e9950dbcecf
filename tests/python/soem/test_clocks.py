"""SOEM measures the delays, distributes the time and starts the sync signals."""

import os
import subprocess

import pytest
from bus import TIMEOUT, Bus
from pysoem import SAFEOP_STATE
from simulator import Simulator, wait_until

# In nanoseconds. Clocks count in steps of 10, and each hop's measure may be a step off.
CLOSE = 50
COUPLER, JUNCTION, RS02 = (f'model = "{it}"' for it in ("coupler", "junction", "rs02"))


class MixedBus(Bus):
    def wait_for_state(self, state):
        """A chip without firmware copies SOEM's acknowledge bit into its status."""

        def reached():
            self.master.read_state()
            return all(slave.state & 0x0F == state for slave in self.slaves)

        wait_until(f"every device is in state {state:#x}", reached)


def terminal(dc):
    return f'eeprom = "terminal.bin"\nchip = {{ dc = "{dc}" }}'


def on(parent, port, device):
    return f"{device}\nparent = {parent}\nparent_port = {port}"


MIXED = [COUPLER, terminal("receive-times"), terminal("32-bit"), RS02, COUPLER]
TREE = [
    JUNCTION,
    on(0, 3, COUPLER),
    terminal("32-bit"),
    on(1, 2, terminal("64-bit")),
    on(0, 1, COUPLER),
    RS02,
    on(0, 2, COUPLER),
]


@pytest.mark.parametrize(
    ("devices", "arrivals"),
    [
        (MIXED, {0: 0, 2: 300, 4: 1050}),
        (TREE, {0: 0, 1: 600, 2: 750, 3: 1500, 4: 3300, 6: 4800}),
    ],
    ids=["mixed", "tree"],
)
def test_the_clocks_converge(devices, arrivals, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    with open("terminal.bin", "wb") as image:
        command = [os.environ["SLAVE_SIM"], "eeprom", "coupler"]
        subprocess.run(command, stdout=image, check=True)
    simulator = Simulator("".join(f"[[device]]\n{keys}\n" for keys in devices))
    request.addfinalizer(simulator.close)
    simulator.wait_until_ready()
    bus = MixedBus(simulator)
    request.addfinalizer(bus.close)
    bus.master.config_map()
    assert bus.master.config_dc()
    bus.wait_for_state(SAFEOP_STATE)

    def clocks():
        status = simulator.status()["devices"]
        return {it["position"]: it["clock"] for it in status if it["clock"]}

    measured = clocks()
    assert {at: clock["arrival"] for at, clock in measured.items()} == arrivals
    delays = {at: clock["delay"] for at, clock in measured.items()}
    assert delays == pytest.approx(arrivals, abs=CLOSE)

    for position in arrivals:
        # The shift puts the start far enough ahead that a stall does not let it pass.
        bus.slaves[position].dc_sync(True, 1_000_000, 2_000_000_000, 100_000)

    def agrees(clock, reference):
        error = (clock["system_time"] - reference["system_time"] + CLOSE) % 2**32
        return error <= 2 * CLOSE and abs(clock["difference"]) <= CLOSE

    # The simulator reads all clocks at one instant, so a stall only postpones this.
    def converged():
        for _ in range(20):
            bus.master.send_processdata()
            bus.master.receive_processdata(TIMEOUT)
        reference, *others = now = list(clocks().values())
        return all(it["sync0"] > 10 and it["sync1"] > 10 for it in now) and all(
            agrees(it, reference) for it in others
        )

    wait_until("the clocks agree and pulse", converged)
    assert b"clock     difference " in simulator.ctl("status")

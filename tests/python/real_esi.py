"""Takes every device of some ESI files to Op with SOEM, and checks its sizes against the XML.

`real_esi.py plan FOLDER` writes segment files, and prints their names.
`real_esi.py check INTERFACE SEGMENT` checks a running one.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pysoem

PATIENCE_US = 20_000_000
PER_SEGMENT = 20
WATCHDOG_TIME = 0x0420


def number(text: str) -> int:
    return int(text.replace("#x", ""), 16 if "#x" in text else 10)


def size(device: ElementTree.Element, tag: str, kind: str) -> int:
    """The bytes of one direction: the assigned PDOs, or the SyncManagers if it lists none."""
    total = 0
    for n, sm in enumerate(device.findall("Sm")):
        lengths = device.findall(f"{tag}[@Sm='{n}']/Entry/BitLen")
        total += (sum(int(length.text or 0) for length in lengths) + 7) // 8
        if device.find(tag) is None and sm.text == kind:
            total += number(sm.get("DefaultSize", "0"))
    return total


def plan(folder: str) -> None:
    devices: list[dict[str, Any]] = []
    for path in sorted(Path(folder).glob("*.xml")):
        for device in ElementTree.parse(path).iterfind("Descriptions/Devices/Device"):
            (kind,) = device.findall("Type")
            devices.append(
                {
                    "esi": str(path),
                    "model": kind.text,
                    "product": number(kind.get("ProductCode", "0")),
                    "revision": number(kind.get("RevisionNo", "0")),
                    "sizes": [
                        size(device, "RxPdo", "Outputs"),
                        size(device, "TxPdo", "Inputs"),
                    ],
                }
            )
    for start in range(0, len(devices), PER_SEGMENT):
        batch = devices[start : start + PER_SEGMENT]
        keys = ["esi", "model", "revision"]
        tables = (
            "".join(f"{key} = {json.dumps(d[key])}\n" for key in keys) for d in batch
        )
        segment = Path(f"from-{start}.toml")
        segment.write_text(
            "".join(f"[[device]]\n{table}ports = 2\n" for table in tables)
        )
        segment.with_suffix(".json").write_text(json.dumps(batch))
        print(segment, len(batch))


def check(interface: str, segment: str) -> None:
    """Prints a line for each device that is not as its file says."""
    devices = json.loads(Path(segment).with_suffix(".json").read_text())
    pysoem.settings.timeouts.ret = 500_000
    pysoem.settings.timeouts.safe = 2_000_000
    master = pysoem.Master()
    master.open(interface)
    assert master.config_init() == len(devices)
    master.state_check(pysoem.PREOP_STATE, PATIENCE_US)
    for slave in master.slaves:
        # A pause of this script must not take a device out of Op. `set_watchdog` waits only 4 ms.
        slave._fpwr(WATCHDOG_TIME, bytes(2), PATIENCE_US)
    master.config_map()

    for state in [pysoem.SAFEOP_STATE, pysoem.OP_STATE]:
        master.state = state
        master.write_state()
        deadline = time.monotonic() + PATIENCE_US / 1e6
        while time.monotonic() < deadline:
            master.send_processdata()
            master.receive_processdata(500_000)
            master.read_state()
            if all(s.state == state or s.al_status for s in master.slaves):
                break

    for slave, device in zip(master.slaves, devices, strict=True):
        assert (slave.id, slave.rev) == (device["product"], device["revision"]), device
        sizes = [len(slave.output), len(slave.input)]
        if (slave.state, sizes) != (pysoem.OP_STATE, device["sizes"]):
            print(
                f"{device['model']} {slave.rev:#010x}: state {slave.state:#x},",
                f"code {slave.al_status:#x}, sizes {sizes} for {device['sizes']}",
            )
    master.close()


if __name__ == "__main__":
    if sys.argv[1] == "plan":
        plan(sys.argv[2])
    else:
        check(sys.argv[2], sys.argv[3])

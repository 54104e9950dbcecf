"""Checks a gateway's `metrics` or its `page`, as tests/e2e/status.rs sets it up."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

from chromium import PATIENCE, open_page
from prometheus_client.parser import text_string_to_metric_families

URL = "http://127.0.0.1:9750/"
NAME = "<img src=x> \"é\\n\" {a='b'} & \\"
PORT = "#ports article:nth-child(1)"


def get(path: str) -> str:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(URL + path, timeout=PATIENCE) as response:
        return response.read().decode()


def status_when(condition: Callable[[dict[str, Any]], object]) -> dict[str, Any]:
    deadline = time.monotonic() + PATIENCE
    while not condition(status := json.loads(get("status.json"))):
        assert time.monotonic() < deadline, status
        time.sleep(0.02)
    return status


def connect(port: int) -> socket.socket:
    return socket.create_connection(("127.0.0.1", port), timeout=PATIENCE)


def echo(client: socket.socket, count: int) -> None:
    client.sendall(b"x" * count)
    assert client.makefile("rb").read(count) == b"x" * count


def ask_absent_modbus_device() -> None:
    with connect(5020) as client:
        client.sendall(bytes.fromhex("0001 0000 0006 07 03 0000 0001"))
        assert client.makefile("rb").read(9)[-2:] == b"\x83\x0b"


def control(simulator: str, words: str) -> None:
    subprocess.run(
        [simulator, "ctl", "--control", "control", *words.split()], check=True
    )


def check_metrics(simulator: str) -> None:
    client = connect(4001)
    echo(client, 500)
    ask_absent_modbus_device()
    control(simulator, "line-error 1 1 parity")
    client.sendall(b"x")
    status = status_when(
        lambda s: (
            s["ports"][0]["latched"]
            and s["ports"][0]["counters"]["sent_bytes"] > 500
            and s["ports"][1]["modbus_exceptions"]
        )
    )
    port = status["ports"][0]
    assert (port["name"], port["latched"]) == (NAME, ["parity_error"])
    assert port["clients"][0]["peer"] == f"127.0.0.1:{client.getsockname()[1]}"
    assert [device["state"] for device in status["devices"]] == ["Pre-Op", "Op"]

    families = list(text_string_to_metric_families(get("metrics")))
    assert all(family.type != "unknown" and family.documentation for family in families)
    samples = [sample for family in families for sample in family.samples]

    def value(name: str, **labels: str) -> float:
        [found] = [
            s.value for s in samples if (s.name, s.labels) == (f"ecat_{name}", labels)
        ]
        return found

    assert value("port_sent_bytes_total", port=NAME) == 501
    assert value("port_parity_errors_total", port=NAME) == 1
    assert value("port_latched", port=NAME, flag="parity_error") == 1
    assert value("port_latched", port=NAME, flag="overrun") == 0
    assert value("port_clients", port=NAME) == 1
    assert value("port_modbus_requests_total", port="meters") == 1
    assert value("port_modbus_exceptions_total", port="meters", code="0x0B") == 1
    assert value("port_online", port="meters") == 1
    assert value("port_online", port="absent") == 0
    cycles = value("bus_cycle_time_seconds_count")
    assert value("bus_cycle_time_seconds_bucket", le="+Inf") == cycles > 0


def check_page(simulator: str, gateway: str) -> None:
    with open_page(URL) as page:
        page.wait_for("#health", "2 of 3 ports online")
        assert page.texts("#ports bdi") == [NAME, "meters", "absent"]
        assert page.texts("#devices .badge") == ["Pre-Op", "Op"]
        assert page.texts(f"{PORT} [data-field=line]") == ["RS-232, 115200 baud, 8N1"]
        assert page.texts(f"{PORT} [data-field=client]") == ["none"]
        assert page.texts(f"{PORT} .errors") == ["No errors"]
        page.wait_for("[data-field=problem]", "position 5")
        page.wait_for("#histogram rect", " to ")

        client = connect(4001)
        echo(client, 500)
        page.wait_for(f"{PORT} [data-field=received-total]", "500 B")
        page.wait_for(
            f"{PORT} [data-field=client]", f"127.0.0.1:{client.getsockname()[1]}"
        )
        assert "10 B/s" not in page.texts("#throughput text"), (
            "the plot's scale has not grown"
        )

        ask_absent_modbus_device()
        page.wait_for(".errors", "exception 0x0B: 1")
        control(simulator, "line-error 1 1 framing")
        client.sendall(b"x")
        page.wait_for(f"{PORT} .errors", "framing errors: 1")
        page.wait_for(f"{PORT} [data-field=latched]", "Further ones cannot be seen")

        control(simulator, "unplug 1")
        page.wait_for("#devices .badge", "Missing")
        page.wait_for("#health", "0 of 3")
        control(simulator, "plug 1")
        page.wait_for("#health", "2 of 3")

        # A script error, a refusal by the page's policy or a failed load would be among these.
        complaints = {
            "Runtime.exceptionThrown",
            "Runtime.consoleAPICalled",
            "Log.entryAdded",
        }
        assert not [event for event in page.events if event["method"] in complaints]
        requests = [
            e["params"]
            for e in page.events
            if e["method"] == "Network.requestWillBeSent"
        ]
        assert requests and all(
            r["request"]["url"].startswith((URL, "data:")) for r in requests
        )
        if path := os.environ.get("ECAT_SCREENSHOT"):
            page.screenshot(Path(path))

        assert not page.texts("#unreachable")
        os.kill(int(gateway), signal.SIGTERM)
        page.wait_for("#unreachable", "The gateway cannot be reached")


if __name__ == "__main__":
    {"metrics": check_metrics, "page": check_page}[sys.argv[1]](*sys.argv[2:])

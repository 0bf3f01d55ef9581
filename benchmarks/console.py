"""How soon the console answers a key, with 15,000 readings in the journal and 2,000 listed stations.

Run as `python -m benchmarks.console [READINGS]`. The daemon and the console are real processes. A key is
written to the console's pseudo-terminal, and the time runs until the text that answers it comes back.
"""

from __future__ import annotations

import contextlib
import os
import select
import subprocess
import sys
import tempfile
import termios
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

import psutil

from agent.control import requests
from simulator.cable import Cable
from simulator.device import Device
from tests.rigs.processes import GRAVLOOP, AgentProcess, cg5_header, cg5_row, until

TARGET_MS = 100
ROUNDS = 10
SIZES = ((80, 24), (200, 60))
UP, DOWN, RIGHT = "\x1b[A", "\x1b[B", "\x1b[C"
# What is timed, the key, and text that only its answer draws.
SCRIPT = (
    ("Turn a page", RIGHT, "Readings of"),
    ("Move in a list", UP, "Readings of"),
    ("Move in a list", DOWN, "Readings of"),
    ("Turn a page", RIGHT, "Occupations of"),
    ("Turn a page", RIGHT, "Closures of"),
    ("Turn a page", RIGHT, "Tide correction"),
    ("Turn a page", RIGHT, "Map, north up"),
    ("Turn a page", RIGHT, "gravest first"),
    ("Turn a page", RIGHT, "newest first"),
    ("Turn a page", RIGHT, "What the loops tell"),
    ("Turn a page", RIGHT, "Vertical gradient"),
    ("Turn a page", RIGHT, "undo this one"),
    ("Turn a page", RIGHT, "Settling, "),
    ("Open a form", "o", "Occupy a station"),
    ("Search the stations", "7", "Site 70"),
    ("Search the stations", "7", "Site 771"),
    ("Close a form", "\x03", "page"),
    ("Open a form", "n", "go on"),
    ("Type a letter", "§", "§"),
    ("Store a note", "\r", "Noted"),
)


class Terminal:
    def __init__(self, descriptor: int, process: psutil.Process) -> None:
        self._descriptor, self._process = descriptor, process

    def wait_for(self, text: str) -> None:
        seen, deadline = b"", time.monotonic() + 60
        while text.encode() not in seen:
            if not select.select([self._descriptor], [], [], max(deadline - time.monotonic(), 0))[0]:
                raise TimeoutError(f"The console did not show {text!r}.")
            seen += os.read(self._descriptor, 65536)

    def press(self, key: str, answer: str) -> tuple[float, float]:
        """The milliseconds until the answer, and those of the console's processor time."""
        while select.select([self._descriptor], [], [], 0.15)[0]:
            os.read(self._descriptor, 65536)
        started_s, busy_s = time.perf_counter(), sum(self._process.cpu_times()[:2])
        os.write(self._descriptor, key.encode())
        self.wait_for(answer)
        return 1000 * (time.perf_counter() - started_s), 1000 * (sum(self._process.cpu_times()[:2]) - busy_s)


@contextlib.contextmanager
def console(settings: Path, columns: int, rows: int) -> Iterator[Terminal]:
    near, far = os.openpty()
    termios.tcsetwinsize(far, (rows, columns))
    environment = os.environ | {"TERM": "xterm-256color", "COLUMNS": str(columns), "LINES": str(rows)}
    command = [*GRAVLOOP, "console", "-c", str(settings)]
    with subprocess.Popen(command, stdin=far, stdout=far, stderr=far, env=environment) as child:
        try:
            yield Terminal(near, psutil.Process(child.pid))
        finally:
            child.kill()
            os.close(near)
            os.close(far)


def measure(settings: Path, columns: int, rows: int) -> None:
    timings: dict[str, list[tuple[float, float]]] = defaultdict(list)
    with console(settings, columns, rows) as terminal:
        terminal.wait_for(" used")
        for name, key, answer in SCRIPT * ROUNDS:
            timings[name].append(terminal.press(key, answer))
    print(f"\n{f'{columns}x{rows}':<22}{'median ms':>10}{'worst ms':>10}{'worst CPU ms':>14}   target")
    for name, pairs in timings.items():
        waits, busy = zip(*pairs, strict=True)
        print(f"{name:<22}{median(waits):10.0f}{max(waits):10.0f}{max(busy):14.0f}   {TARGET_MS}")


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 15_000
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=2 * count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        listed = (f"{n},Site {n},{50 + n % 47 / 50},{4 + n % 53 / 50}\n" for n in range(1, 2001))
        (folder / "stations.csv").write_text("station,name,latitude,longitude\n" + "".join(listed))
        tables = 'stations = "stations.csv"\n[meters.S265]\ndriver = "cg5"\nport = "cg5.port"\n'
        with Cable(Device(), folder / "cg5.port") as cable, AgentProcess(folder, tables, None) as agent:
            agent.wait_until_connected()
            cable.send(cg5_header() + b"".join(cg5_row(number, start=start) for number in range(count)))
            until(lambda: agent.status()["readings"] == count, 300, every_s=0.5)
            agent.ask(requests.Route(stations=tuple("123456789"), pattern="ladder"))
            print(f"{count:,} readings in the journal.")
            for size in SIZES:
                measure(agent.settings, *size)


if __name__ == "__main__":
    main()

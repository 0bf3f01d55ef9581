"""Real processes on loopback, for the benchmarks and the tests of faults."""

from __future__ import annotations

import asyncio
import contextlib
import os
import select
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self, TypeVar

from agent.control import requests
from gravloop.errors import InputError
from gravloop.journal.records import Record
from gravloop.journal.store import Journal
from gravloop_commands.common.settings import client_for
from simulator import cg5_formats

GRAVLOOP = (sys.executable, "-m", "gravloop_commands")
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
START = datetime(2026, 5, 18, 6, tzinfo=UTC)
_Result = TypeVar("_Result")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def until(condition: Callable[[], _Result], seconds: float = 60, *, every_s: float = 0.05) -> _Result:
    """Wait for a true value. A journal or a daemon that is not there yet counts as false."""
    deadline = time.monotonic() + seconds
    while True:
        with contextlib.suppress(InputError):
            if result := condition():
                return result
        if time.monotonic() > deadline:
            raise TimeoutError(f"Not true within {seconds} s.")
        time.sleep(every_s)


def cg5_header(serial: int = 40265) -> bytes:
    header = cg5_formats.Header(
        serial=serial, start=START, latitude=50.45, longitude=3.95, gmt_diff_h=0.0, applies_tide=False
    )
    return cg5_formats.write_header("text", header)


def cg5_row(number: int, *, start: datetime = START) -> bytes:
    """A row of an endless survey: five readings at each of nine stations, round and round."""
    station = number // 5 % 9 + 1
    row = cg5_formats.Row(
        start=start + timedelta(minutes=2 * number),
        station=station,
        elevation_m=50.0,
        gravity_mgal=5120 + station + number * 7 % 5 / 1000,
        sd_mgal=0.015 + number * 13 % 11 / 1000,
        tilt_x_arcsec=number * 17 % 41 / 10 - 2,
        tilt_y_arcsec=number * 29 % 37 / 10 - 2,
        temperature_mk=-0.4 + number * 3 % 7 / 100,
        tide_ugal=number * 5 % 160 - 80,
        duration_s=60,
        rejected=number % 3,
        samples=b"",
    )
    return cg5_formats.write_row("text", row)


def cg5_dump(first: int, count: int, *, serial: int = 40265) -> bytes:
    return cg5_header(serial) + b"".join(map(cg5_row, range(first, first + count)))


def records_of(path: Path) -> list[Record]:
    with Journal.read(path) as journal:
        return sorted(record for _, record in journal.since())


def count_readings(path: Path) -> int:
    with Journal.read(path) as journal:
        return journal.count("reading")


class Process:
    """A program that can be killed and started again. Its output goes to a log in its folder."""

    def __init__(self, name: str, command: Sequence[str], folder: Path, **environment: str) -> None:
        self._command, self._folder, self._environment = command, folder, os.environ | environment
        self.log = folder / f"{name}.log"
        self.child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        if self.child is None:
            with self.log.open("ab") as log:
                self.child = subprocess.Popen(
                    self._command,
                    cwd=self._folder,
                    env=self._environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                )

    def kill(self) -> None:
        if self.child:
            self.child.kill()
            self.child.wait()
        self.child = None

    def terminate(self) -> int:
        """Send SIGTERM, and give the exit status."""
        assert self.child
        self.child.terminate()
        status, self.child = self.child.wait(30), None
        return status


class Mosquitto(Process):
    def __init__(self, folder: Path, settings: str | None = None, *, port: int | None = None) -> None:
        self.port = port or free_port()
        (folder / "broker.conf").write_text(
            settings or f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        )
        super().__init__("broker", [str(MOSQUITTO), "-c", "broker.conf"], folder)

    def start(self) -> None:
        super().start()
        until(lambda: is_listening(self.port), every_s=0.01)


class OfficeProcess(Process):
    def __init__(self, folder: Path, broker_port: int, more: str = "") -> None:
        self.journal, self.http_port = folder / "office.sqlite", free_port()
        self.settings = folder / "office.toml"
        self.settings.write_text(
            f'[office]\njournal = "office.sqlite"\nhttp = "127.0.0.1:{self.http_port}"\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {broker_port}\n{more}'
        )
        super().__init__("office", [*GRAVLOOP, "office", "-c", "office.toml"], folder)


class AgentProcess(Process):
    """A daemon whose meters are given as the text of their tables."""

    def __init__(
        self, folder: Path, meters: str, broker_port: int | None, *, name: str = "van-1", **environment: str
    ) -> None:
        self.journal, self.settings = folder / f"{name}.sqlite", folder / f"{name}.toml"
        mqtt = f'[mqtt]\nhost = "127.0.0.1"\nport = {broker_port}\n' if broker_port else ""
        self.settings.write_text(f'[agent]\nid = "{name}"\njournal = "{name}.sqlite"\n{meters}\n{mqtt}')
        self.client = client_for(self.settings)
        super().__init__(name, [*GRAVLOOP, "run", "-c", self.settings.name], folder, **environment)

    def ask(self, verb: requests.BaseRequest) -> dict[str, Any]:
        return asyncio.run(self.client.ask(verb))

    def status(self) -> dict[str, Any]:
        return self.ask(requests.Status())

    def wait_until_connected(self) -> None:
        until(lambda: all(meter["connected"] for meter in self.status()["meters"]))


class Relay:
    """A link between a crew and the broker, which counts its bytes and can be cut, slowed or made deaf."""

    def __init__(self, broker_port: int, *, bytes_per_s: float | None = None) -> None:
        self.bytes_up = self.bytes_down = 0
        self.deaf = False
        """It accepts connections and bytes, and passes nothing on."""
        self._broker_port, self._bytes_per_s = broker_port, bytes_per_s
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = int(self._server.getsockname()[1])
        self._cutting, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._server.close()

    def cut(self) -> None:
        self._cutting.set()

    def _carry(self) -> None:
        peers: dict[socket.socket, socket.socket] = {}
        crews = set()
        while not self._stopping.is_set():
            ready = select.select([self._server, *peers], [], [], 0.02)[0]
            broken = list(peers) if self._cutting.is_set() else []
            self._cutting.clear()
            for end in ready:
                try:
                    if end is self._server:
                        crews.add(crew := end.accept()[0])
                        peers[crew] = crew
                        broker = socket.create_connection(("127.0.0.1", self._broker_port))
                        peers |= {crew: broker, broker: crew}
                        for each in (crew, broker):
                            each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    else:
                        self._pass_on(end, peers[end], up=end in crews)
                except OSError:
                    broken += [each for each in peers if peers[each] is each or end in (each, peers[each])]
            for end in broken:
                peers.pop(end, None)
                end.close()
        for end in peers:
            end.close()

    def _pass_on(self, source: socket.socket, sink: socket.socket, *, up: bool) -> None:
        if not (data := source.recv(512 if self._bytes_per_s else 65536)):
            raise ConnectionResetError
        if self._bytes_per_s:
            time.sleep(len(data) / self._bytes_per_s)
        self.bytes_up, self.bytes_down = (
            self.bytes_up + up * len(data),
            self.bytes_down + (not up) * len(data),
        )
        if not self.deaf:
            sink.sendall(data)

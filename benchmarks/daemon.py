"""The daemon, the link and the office as real processes, with a real Mosquitto on loopback."""

from __future__ import annotations

import argparse
import contextlib
import os
import statistics
import tempfile
import time
import tty
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import psutil

from agent.control import requests
from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.journal.records import Body, Finish, Occupy
from gravloop.journal.store import Journal
from gravloop.model import Reading
from tests.rigs.processes import (
    START,
    AgentProcess,
    Mosquitto,
    OfficeProcess,
    Relay,
    cg5_dump,
    cg5_header,
    cg5_row,
    count_readings,
    until,
)


class Crew(NamedTuple):
    agent: AgentProcess
    line: int

    def send(self, data: bytes) -> None:
        while data:
            data = data[os.write(self.line, data) :]


@contextlib.contextmanager
def crew(folder: Path, port: int | None, name: str = "van-1") -> Iterator[Crew]:
    """An agent, not yet started, on a bare pseudo-terminal, so that the moment of a last byte is known."""
    line, far_end = os.openpty()
    tty.setraw(far_end)
    agent = AgentProcess(
        folder, f'[meters.{name}]\ndriver = "cg5"\nport = "{os.ttyname(far_end)}"', port, name=name
    )
    try:
        yield Crew(agent, line)
    finally:
        agent.kill()
        os.close(line)
        os.close(far_end)


def started(agent: AgentProcess) -> psutil.Process:
    agent.start()
    agent.wait_until_connected()
    assert agent.child
    return psutil.Process(agent.child.pid)


def fill(agent: AgentProcess, count: int, *, name: str = "van-1") -> None:
    """A journal of readings, with the operator's occupy and finish at each station."""
    decoder = Cg5Decoder(meter=name)
    decoder.feed(cg5_header())
    with Journal.open(agent.journal, agent=name) as journal:
        for first in range(0, count, 5000):
            bodies: list[Body] = []
            events = decoder.feed(b"".join(map(cg5_row, range(first, min(first + 5000, count)))))
            readings = [event for event in events if isinstance(event, Reading)]
            for stay in (readings[start : start + 5] for start in range(0, len(readings), 5)):
                occupy = Occupy(
                    meter=name, station=stay[0].station, time=stay[0].time - timedelta(seconds=40)
                )
                bodies += [occupy, *stay, Finish(meter=name, occupation=occupy.id, time=stay[-1].time)]
            journal.append(bodies, START)


def delay_s(sender: Crew, row: bytes, office: Journal, meter: str) -> float:
    """From the row's last byte on the line to its commit at the office, which is polled every 0.5 ms."""
    before = office.count("reading", meter=meter)
    sender.send(row)
    sent_s = time.perf_counter()
    until(lambda: office.count("reading", meter=meter) > before, every_s=0.0005)
    return time.perf_counter() - sent_s


def percentiles(delays_s: list[float]) -> str:
    cuts = statistics.quantiles(delays_s, n=100, method="inclusive")
    return f"median {1000 * cuts[49]:.0f} ms, p99 {1000 * cuts[98]:.0f} ms over {len(delays_s)} readings"


def cpu_s(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def latency(folder: Path) -> None:
    with (
        Mosquitto(folder) as broker,
        OfficeProcess(folder, broker.port) as office,
        crew(folder, broker.port) as van,
    ):
        process = started(van.agent)
        van.send(cg5_dump(0, 1400))  # the daemon's window is then at its fullest
        until(lambda: count_readings(office.journal) == 1400)
        time.sleep(5)
        delays_s = []
        with Journal.read(office.journal) as journal:
            for number in range(1400, 1600):
                delays_s.append(delay_s(van, cg5_row(number), journal, "van-1"))
                time.sleep(1)
        print(f"Line to office: {percentiles(delays_s)} (target: p99 under 50 ms)")
        van.agent.ask(requests.Show())
        time.sleep(5)
        before_s = cpu_s(process)
        time.sleep(60)
        share = (cpu_s(process) - before_s) / 60
        print(f"Idle daemon: {process.memory_info().rss / 1e6:.0f} MB, {share:.2%} of a core (90 MB, 1%)")


def backlog(folder: Path, dump: bytes, bytes_per_s: float | None = None) -> None:
    count = len({event.id for event in Cg5Decoder().feed(dump) if isinstance(event, Reading)})
    with (
        Mosquitto(folder) as broker,
        Relay(broker.port, bytes_per_s=bytes_per_s) as relay,
        OfficeProcess(folder, broker.port) as office,
        crew(folder, relay.port) as van,
    ):
        relay.deaf = True
        started(van.agent)
        van.send(dump)
        until(lambda: van.agent.status()["readings"] == count, 120, every_s=0.5)
        van.agent.terminate()
        until(lambda: "Connected" in office.log.read_text())
        relay.deaf, relay.bytes_up, relay.bytes_down = False, 0, 0
        started_s = time.perf_counter()
        van.agent.start()
        until(lambda: count_readings(office.journal) == count, 600, every_s=0.02)
        seconds, size = time.perf_counter() - started_s, (relay.bytes_up + relay.bytes_down) / count
        until(lambda: not van.agent.status()["unacknowledged_raw"], 600)
        link = f" at {8 * bytes_per_s / 1000:g} kbit/s" if bytes_per_s else " (targets: 10 s, 150 bytes)"
        print(
            f"Backlog of {count:,}: {seconds:.1f} s from the daemon's start, {size:.0f} bytes a reading, "
            f"{(relay.bytes_up + relay.bytes_down) / count:.0f} with the raw bytes{link}"
        )


def many_crews(folder: Path, count: int = 30) -> None:
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        office = stack.enter_context(OfficeProcess(folder, broker.port))
        vans = {f"van-{n}": stack.enter_context(crew(folder, broker.port, f"van-{n}")) for n in range(count)}
        for van in vans.values():
            started(van.agent)
        until(lambda: all(van.agent.status()["link"] == "online" for van in vans.values()))
        started_s = time.perf_counter()
        for serial, van in enumerate(vans.values(), 1):
            van.send(cg5_dump(0, 500, serial=serial))
        until(lambda: count_readings(office.journal) == 500 * count, 300)
        seconds = time.perf_counter() - started_s
        print(f"{count} crews dump 500 readings each at once: all at the office in {seconds:.1f} s")
        time.sleep(20)
        delays_s = []
        with Journal.read(office.journal) as journal:
            for number in range(500, 505):
                for name, van in vans.items():
                    delays_s.append(delay_s(van, cg5_row(number), journal, name))
                    time.sleep(0.5)
        print(f"{count} crews, two readings a second among them: {percentiles(delays_s)}")


def long_journal(folder: Path) -> None:
    for count in (5_000, 500_000):
        with crew(folder, None, name := f"van-{count}") as van:
            fill(van.agent, count, name=name)
            started_s = time.perf_counter()
            process = started(van.agent)
            start_s = time.perf_counter() - started_s
            van.send(cg5_header())
            before_s = cpu_s(process)
            for number in range(count, count + 50):
                van.send(cg5_row(number))
                time.sleep(0.2)
                while van.agent.status()["readings"] <= number:
                    time.sleep(0.1)
            print(
                f"{count:,} readings: first status {start_s:.1f} s after the start; a new reading with its "
                f"verdict and alarms takes {1000 * (cpu_s(process) - before_s) / 50:.0f} ms of CPU; "
                f"{process.memory_info().rss / 1e6:.0f} MB (targets: 3 s, at most twice the cost at 5,000)"
            )


def main() -> None:
    parts: dict[str, Callable[[Path], None]] = {
        "latency": latency,
        "backlog": lambda folder: backlog(folder, dump),
        "thin_link": lambda folder: backlog(folder, b"".join(dump.splitlines(keepends=True)[:650]), 1200),
        "many_crews": many_crews,
        "long_journal": long_journal,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--dump", type=Path, help="a CG-5's text for the backlog; made-up rows pack too well")
    arguments = parser.parse_args()
    dump = arguments.dump.read_bytes() if arguments.dump else cg5_dump(0, 15_000)
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()

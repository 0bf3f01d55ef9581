"""How soon the office's page starts, loads, and shows a new reading or a correction, in a large journal.

Run as `python -m benchmarks.web [READINGS [CREWS [CAMPAIGNS]]]`.
It starts `gravloop office` with its embedded broker on a made-up journal, sends readings over MQTT as the
crews would, and watches in Chromium.
"""

from __future__ import annotations

import asyncio
import contextlib
import csv
import itertools
import random
import re
import shutil
import socket
import sys
import tempfile
import time
import urllib.request
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Iterator
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import urlencode

import aiomqtt
import msgspec
import psutil
from playwright.async_api import Browser, Page, async_playwright

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.journal.actions import NameCampaign
from gravloop.journal.records import OFFICE, Record
from gravloop.journal.store import Journal
from gravloop.model import Reading, Station
from gravloop.runtime import messages

READINGS_AN_OCCUPATION = 5
GRID = 55
"""Stations along each side."""
FIRST_DAY = datetime(2024, 1, 1, 7, tzinfo=UTC)
READINGS_A_DAY = 19 * READINGS_AN_OCCUPATION
STARTS, ROUNDS = 9, 10
PAGES = ("readings", "loops", "stations", "station?name={}", "adjustment", "alarms", "map?width=600")


def stations_of(rng: random.Random) -> tuple[list[Station], list[float]]:
    truth_mgal = [981000 + 1.8 * (number // GRID) + rng.gauss(0, 1) for number in range(GRID**2)]
    stations = [
        Station(
            station=f"P{number}",
            latitude=50 + 0.02 * (number // GRID + rng.random() / 2),
            longitude=4 + 0.03 * (number % GRID + rng.random() / 2),
            elevation_m=100.0,
            gravity_mgal=None if number % 301 else mgal,
            gravity_sd_mgal=None if number % 301 else 0.003,
        )
        for number, mgal in enumerate(truth_mgal)
    ]
    return stations, truth_mgal


def days_of(meter: str, stations: list[Station], truth_mgal: list[float]) -> Iterator[Reading]:
    """Each day the meter walks through ten neighbouring stations and back."""
    rng, ids = random.Random(meter), itertools.count()
    for day in itertools.count():
        row, column, route = rng.randrange(GRID), rng.randrange(GRID), list[int]()
        while len(route) < 10:
            row = min(max(row + rng.randint(-1, 1), 0), GRID - 1)
            column = min(max(column + rng.randint(-1, 1), 0), GRID - 1)
            if row * GRID + column not in route:
                route.append(row * GRID + column)
        start, home = FIRST_DAY + timedelta(days=day), stations[route[0]]
        occupations = [(number, rng.gauss(0, 0.002)) for number in route + route[-2::-1]]
        steps = list(itertools.product(enumerate(occupations), range(READINGS_AN_OCCUPATION)))
        times = [start + timedelta(minutes=30 * place + minute) for (place, _), minute in steps]
        tides_ugal = tide_correction_ugal(times, latitude=home.latitude or 0, longitude=home.longitude or 0)
        for ((place, (number, error_mgal)), _), when, tide_ugal in zip(steps, times, tides_ugal, strict=True):
            mgal = truth_mgal[number] - 977000 + error_mgal + (0.3 * place - float(tide_ugal)) / 1000
            yield Reading(
                id=f"{meter}-{next(ids)}",
                time=when,
                meter=meter,
                station=f"P{number}",
                reading_mgal=round(rng.gauss(mgal, 0.002), 3),
                sd_mgal=0.015,
                duration_s=60.0,
            )


def record_of(origin: str, seq: int, reading: Reading) -> Record:
    return Record(origin, seq, reading.time.isoformat(), "reading", msgspec.json.encode(reading).decode())


class Crew:
    def __init__(self, number: int, stations: list[Station], truth_mgal: list[float]) -> None:
        self.agent, self.origin = f"van-{number:02}", f"van-{number:02}/1"
        self._readings = enumerate(days_of(f"S{number:02}", stations, truth_mgal), 1)
        self._last: Record | None = None

    def take(self, count: int) -> list[Record]:
        records = [record_of(self.origin, *each) for each in itertools.islice(self._readings, count)]
        self._last = records[-1]
        return records

    async def send(self, client: aiomqtt.Client) -> str:
        """Send one reading, and return how the page shows it."""
        previous, (record,) = self._last, self.take(1)
        batch = messages.Batch.of(self.origin, previous, [record])
        await client.publish(messages.field_topic(self.agent, "records/1"), messages.pack(batch))
        reading = msgspec.json.decode(record.body, type=Reading)
        return f"{reading.time:%H:%M:%S}{self.agent}"


def make_journal(path: Path, readings: int, count: int, campaigns: int) -> list[Crew]:
    stations, truth_mgal = stations_of(random.Random(8))
    crews = [Crew(number, stations, truth_mgal) for number in range(count)]
    columns = "station", "latitude", "longitude", "elevation_m", "gravity_mgal", "gravity_sd_mgal"
    with path.with_name("stations.csv").open("w", newline="") as file:
        csv.writer(file).writerows([columns, *map(attrgetter(*columns), stations)])
    with Journal.open(path, agent=OFFICE) as journal:
        for crew in crews:
            journal.merge(crew.origin, crew.take(-(-readings // count)))
        days = readings / count / READINGS_A_DAY
        starts = [FIRST_DAY + timedelta(days=days * number / campaigns) for number in range(campaigns)]
        journal.append([NameCampaign(name=f"{each:%F}", start=each.date()) for each in starts], FIRST_DAY)
    return crews


@contextlib.asynccontextmanager
async def office(folder: Path) -> AsyncIterator[tuple[str, int, int]]:
    """Yield the page's address, the broker's port and the process's id."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = folder / "office.toml"
    settings.write_text(
        '[office]\njournal = "office.sqlite"\nstations = "stations.csv"\nhttp = "127.0.0.1:0"\n'
        f"[mqtt]\nembedded = true\nport = {port}\n"
    )
    command = sys.executable, "-m", "gravloop_commands", "office", "-c", str(settings)
    process = await asyncio.create_subprocess_exec(*command, stderr=asyncio.subprocess.PIPE)
    try:
        assert process.stderr
        while not (url := re.search(r"http://\S+", line := (await process.stderr.readline()).decode())):
            if not line:
                raise SystemExit("The office did not start.")
        yield url[0], port, process.pid
    finally:
        process.terminate()
        await process.communicate()


async def load_s(browser: Browser, url: str) -> float:
    """Time a page's load with nothing in the browser's cache."""
    async with await browser.new_context() as context:
        page = await context.new_page()
        start_s = time.perf_counter()
        response = await page.goto(url)
        assert response and response.ok, url
        return time.perf_counter() - start_s


async def delays_s(page: Page, client: aiomqtt.Client, crew: Crew) -> tuple[float, float]:
    """Time from sending a reading until the office acknowledges it, and until the open page shows it."""
    start_s = time.perf_counter()
    text = await crew.send(client)
    await asyncio.wait_for(anext(client.messages), 60)
    acknowledged_s = time.perf_counter() - start_s
    shows = "text => document.getElementById('arrivals').textContent.includes(text)"
    await page.wait_for_function(shows, arg=text, polling=20)
    return acknowledged_s, time.perf_counter() - start_s


async def summary(url: str) -> Any:
    def ask() -> Any:
        with urllib.request.urlopen(f"{url}api/v1/summary") as answer:
            return msgspec.json.decode(answer.read())

    return await asyncio.to_thread(ask)


async def items(page: Page, address: str) -> Any:
    return (await (await page.request.get(address)).json())["items"]


async def effect_s(page: Page, pressing: Awaitable[None]) -> tuple[float, float]:
    """Time from a press on a loop's page until the picked tie, and then its station's value, has changed."""
    cells = "[...document.querySelectorAll('#occupations .picked td')].map(cell => cell.textContent)"
    before, times_s = await page.evaluate(cells), []
    start_s = time.perf_counter()
    await pressing
    for column in (-3, -1):
        changed = f"old => {cells}.at({column}) !== old"
        await page.wait_for_function(changed, arg=before[column], polling=20)
        times_s.append(time.perf_counter() - start_s)
    return times_s[0], times_s[1]


async def corrections(page: Page, url: str, times_s: dict[str, list[float]]) -> None:
    """Set a height and undo it, several times."""
    ties = await items(page, f"{url}api/v1/residuals?limit=1000")
    tie = ties[len(ties) // 2]  # an ordinary one, whose station has an adjusted value
    await page.goto(f"{url}loop?{urlencode({'name': tie['loop'], 'occupation': tie['occupation']})}")
    for _ in range(5):
        await page.get_by_role("button", name="Set the height").click()
        await page.get_by_label("Height of the meter").fill("0.02")
        await page.get_by_label("Your name").fill("benchmark")
        for what, control in (
            ("Correction", page.get_by_label("Your name")),
            ("Undo", page.get_by_role("button", name="Undo").last),
        ):
            await asyncio.sleep(3)
            tie_s, station_s = await effect_s(page, control.press("Enter"))
            times_s[f"{what} in the loop"].append(tie_s)
            times_s[f"{what} in the station's value"].append(station_s)


async def start(folder: Path, times_s: dict[str, list[float]]) -> None:
    """Time a start with nothing else going on. The alarms are timed only if the survey has any."""
    start_s = time.perf_counter()
    async with office(folder) as (url, _, _):
        awaited = {"loops", "adjustment", "alarms"}
        while awaited - {"alarms"} or (awaited and time.perf_counter() - start_s < 10):
            now = await summary(url)
            if not now["starting"]:
                present = {
                    "loops": True,
                    "adjustment": not now["adjusting"],
                    "alarms": now["totals"]["alarms"],
                }
                for what in [what for what in awaited if present[what]]:
                    times_s[f"From the start to the {what}"].append(time.perf_counter() - start_s)
                    awaited.remove(what)
            await asyncio.sleep(0.1)


def peak_mb(process: psutil.Process) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else process.memory_info().rss / 1e6


async def measure(folder: Path, crews: list[Crew], browser: Browser) -> None:
    times_s: dict[str, list[float]] = defaultdict(list)
    page, turns = await browser.new_page(), itertools.cycle(crews)
    for _ in range(STARTS):
        await start(folder, times_s)
    async with office(folder) as (url, port, pid), aiomqtt.Client("127.0.0.1", port) as client:
        times_s["Overview loads, first after the start"].append(await load_s(browser, url))
        await client.subscribe(f"{messages.ROOT}/to/+/ack")
        await page.goto(url)
        rounds = 0
        while rounds < ROUNDS:
            now = await summary(url)
            adjusted = await page.locator("#network dl").count()
            stage = "replaying" if now["starting"] else "re-adjusting" if adjusted else "first adjusting"
            rounds += bool(adjusted)
            times_s[f"Overview loads, while {stage}"].append(await load_s(browser, url))
            asked_s = time.perf_counter()
            await page.request.get(url)
            times_s["The overview's HTML alone"].append(time.perf_counter() - asked_s)
            for _ in range(3):
                acknowledged_s, shown_s = await delays_s(page, client, next(turns))
                times_s[f"Reading on the page, while {stage}"].append(shown_s)
                times_s["Reading acknowledged"].append(acknowledged_s)
            for name in PAGES if rounds in (1, ROUNDS) else ():
                (station,) = await items(page, f"{url}api/v1/stations?limit=1")
                address = url + name.format(station["station"])
                times_s[f"/{name.partition('?')[0]} loads"].append(await load_s(browser, address))
            await asyncio.sleep(0 if adjusted else 2)
        for _ in range(3):  # every meter is reduced again at once, which takes most memory
            for crew in crews:
                await crew.send(client)
            await asyncio.sleep(5)
        await corrections(page, url, times_s)
        print(f"{now['totals']}\nTroubles: {now['troubles'] or 'none'}")
        for name, values in times_s.items():
            figures = f"median {median(values):.3f} s, worst {max(values):.3f} s"
            print(f"{name:44}{len(values):4} times, {figures}")
        own = psutil.Process(pid)
        for name, process in zip(("office", "analysis", "adjuster"), [own, *own.children(True)], strict=True):
            megabytes, cpu_s = peak_mb(process), sum(process.cpu_times()[:2])
            print(f"The {name} took at most {megabytes:.0f} MB and has used {cpu_s:.0f} s of processor time.")


async def main(readings: int = 500_000, crews: int = 30, campaigns: int = 10) -> None:
    with tempfile.TemporaryDirectory() as folder:
        made = make_journal(Path(folder) / "office.sqlite", readings, crews, campaigns)
        async with async_playwright() as playwright:
            browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
            await measure(Path(folder), made, browser)


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))

import asyncio
import contextlib
import http.client
import json
import random
import shutil
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import msgspec
import pytest

from gravloop.journal.records import OFFICE, Record, SettingsRecord, kind_of, new_id
from gravloop.journal.store import Journal, escape_agent
from gravloop.model import Reading, Station
from gravloop.parameters import Options
from gravloop.settings.office import OfficeTable
from office.shared_state import SharedState
from office.web.server import serve_web

PATIENCE_S = 60


class Fieldwork:
    """Crews that write into an office's journal, as the receiver would. Their readings hold no tide."""

    def __init__(self, path):
        self.journal = Journal.open(path, agent=OFFICE)
        self.shared = SharedState(path, broker_trouble=None)
        self.truth_mgal = {"A": 981000.0, "B": 981020.0, "C": 981055.5, "D": 981100.0, "E": 980990.0}
        self.time = datetime(2024, 5, 6, 8, tzinfo=UTC)
        self._random = random.Random(8)

    def list_stations(self, *, references="A", unplaced=(), tide="none", tolerance_ugal=24):
        stations = tuple(
            Station(
                station=name,
                latitude=None if name in unplaced else 50.4 + 0.03 * number,
                longitude=None if name in unplaced else 4.0 + 0.05 * (number * 2 % 5),
                elevation_m=100.0,
                gravity_mgal=mgal if name in references else None,
                gravity_sd_mgal=0.002 if name in references else None,
            )
            for number, (name, mgal) in enumerate(self.truth_mgal.items())
        )
        limit = {"tolerance_ugal": tolerance_ugal} if tolerance_ugal else {}
        self.write(SettingsRecord(author="office", stations=stations, options=Options(tide=tide, **limit)))

    def write(self, *bodies):
        self.journal.append(bodies, self.time)
        self.shared.changes.tell()

    def send(self, agent, *bodies, journal="1"):
        origin = f"{escape_agent(agent)}/{journal}"
        records = [
            Record(origin, seq, self.time.isoformat(), kind_of(body), msgspec.json.encode(body).decode())
            for seq, body in enumerate(bodies, self.journal.last_number(origin) + 1)
        ]
        self.journal.merge(origin, records)
        self.shared.changes.tell()

    def reading(self, station, mgal=3000.0, *, meter="S1"):
        self.time += timedelta(minutes=1)
        return Reading(
            id=new_id(), time=self.time, meter=meter, station=station, reading_mgal=mgal, sd_mgal=0.003
        )

    def walk(self, route, *, agent="van-1", meter="S1", scale=1.0, errors_ugal=None):
        """A day's loop. `errors_ugal` are by the place in the route."""
        self.time = self.time.replace(hour=8, minute=0) + timedelta(days=1)
        readings = []
        for place, station in enumerate(route):
            self.time += timedelta(minutes=25)
            error_ugal = place + (errors_ugal or {}).get(place, 0) + self._random.uniform(-1, 1)
            mgal = (self.truth_mgal[station] - 978000) / scale + error_ugal / 1000
            readings += [self.reading(station, mgal + step, meter=meter) for step in (-0.001, 0, 0.001)]
        self.send(agent, *readings)
        return readings


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.body)


class Web(NamedTuple):
    url: str

    async def get(self, path, *, method="GET", headers=None, body=None, **query):
        def request():
            address = urlsplit(self.url).netloc
            with contextlib.closing(http.client.HTTPConnection(address, timeout=PATIENCE_S)) as connection:
                target = f"{path}?{urlencode(query)}" if query else path
                connection.request(method, target, body, headers=headers or {})
                response = connection.getresponse()
                return Reply(response.status, response.headers, response.read())

        return await asyncio.to_thread(request)

    async def post(self, path, body, *, headers=None, **query):
        """Send bytes as a file, and anything else as JSON."""
        is_file = isinstance(body, bytes)
        kind = {"Content-Type": "application/octet-stream" if is_file else "application/json"}
        body = body if is_file else json.dumps(body)
        return await self.get(path, method="POST", headers=kind | (headers or {}), body=body, **query)

    async def amend(self, verb, **values):
        reply = await self.post("/api/v1/amend", {"verb": verb, "author": "tester"} | values)
        assert reply.status == 200, reply.text
        return reply.json

    async def api(self, name, **query):
        reply = await self.get(f"/api/v1/{name}", **query)
        assert reply.status == 200, reply.text
        return reply.json

    async def until(self, name, holds, **query):
        """The API's answer, once it is as expected."""
        async with asyncio.timeout(PATIENCE_S):
            while True:
                reply = await self.get(f"/api/v1/{name}", **query)
                if reply.status == 200 and holds(answer := reply.json):
                    return answer
                await asyncio.sleep(0.05)

    async def settled(self, readings):
        await self.until(
            "summary", lambda s: s["totals"] and s["totals"]["readings"] == readings and not s["adjusting"]
        )


@pytest.fixture
def fieldwork(tmp_path):
    work = Fieldwork(tmp_path / "office.sqlite")
    yield work
    work.journal.close()


@pytest.fixture
def serving(fieldwork, monkeypatch):
    """`async with serving() as web` serves the page of `fieldwork`. Keywords are keys of [office]."""
    monkeypatch.setattr("office.process.NICENESS", 0)  # a busy machine would starve the analysis

    @contextlib.asynccontextmanager
    async def start(**keys):
        table = OfficeTable(**{"journal": fieldwork.shared.journal, "http": "127.0.0.1:0"} | keys)
        url = asyncio.Future()
        task = asyncio.create_task(serve_web(table, fieldwork.shared, url.set_result))
        try:
            await asyncio.wait((task, url), return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                task.result()
            yield Web(url.result())
        finally:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task

    return start


@pytest.fixture
async def page():
    """A phone's browser. An error in a script, a breach of the policy or a foreign request fails the test."""
    from playwright.async_api import async_playwright, expect

    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=1000 * PATIENCE_S)
    faults = []
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        page = await browser.new_page(viewport={"width": 360, "height": 700})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda r: urlsplit(r.url).hostname != "127.0.0.1" and faults.append(r.url))
        yield page
        await browser.close()
    assert faults == []

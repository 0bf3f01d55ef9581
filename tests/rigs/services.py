"""A real daemon and a real office in the test's own event loop, with virtual meters on pseudo-terminals."""

import asyncio
import contextlib

import msgspec

from agent.control import requests
from agent.control.client import Client
from agent.control.views import Status, SurveyView
from agent.daemon import service as daemon
from agent.host.paths import socket_paths
from gravloop.errors import InputError
from gravloop.settings.file import read_settings
from gravloop.sources import read_sources
from simulator.cable import Cable
from simulator.clock import SimulatedClock
from simulator.device import Device
from simulator.scenario import LCR_FACTOR, START, belgian_sites
from simulator.world import World

CG5 = '[meters.S265]\ndriver = "cg5"\nport = "S265.port"\n'
LCR = f'[meters.D32]\ndriver = "lcr"\nport = "D32.port"\nfactor = {LCR_FACTOR}\nsensor_below_top_m = 0.159\n'
STATIONS = "station,name,latitude,longitude,elevation_m,gradient_ugal_per_m\n" + "".join(
    f"{s.station},{s.name},{s.latitude},{s.longitude},{s.elevation_m},{s.gradient_ugal_per_m}\n"
    for s in belgian_sites()
)


async def eventually(condition, seconds=45):
    """Wait until a function, plain or async, gives a true value, and return that."""
    async with asyncio.timeout(seconds):
        while True:
            with contextlib.suppress(InputError):
                result = condition()
                if result := await result if asyncio.iscoroutine(result) else result:
                    return result
            await asyncio.sleep(0.02)


class Service:
    """Keeps a context manager entered, in a task of its own."""

    _task = None

    async def _enter(self, manager):
        async def hold():
            async with manager as value:
                entered.set_result(value)
                await asyncio.Future()

        entered = asyncio.Future()
        self._task = asyncio.create_task(hold())
        await asyncio.wait([self._task, entered], return_when=asyncio.FIRST_COMPLETED)
        if not entered.done():
            task, self._task = self._task, None
            task.result()
        return entered.result()

    async def stop(self):
        if task := self._task:
            self._task = None
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task


class Field(Service):
    """Plug devices in, then `start` it with the text of its meters' tables. Its clock runs 300 times fast."""

    def __init__(self, folder, agent="van-1"):
        folder.mkdir(exist_ok=True)
        self.folder, self.agent, self.journal = folder, agent, folder / "field.sqlite"
        self.settings_file = folder / "field.toml"
        self.clock = SimulatedClock(START, speed=300)
        self.world = World(belgian_sites(), seed=1)
        self.cables = {}
        (folder / "stations.csv").write_text(STATIONS)

    def plug(self, name, device=None):
        """With no device, the cable's `send` is all that the line carries."""
        self.cables[name] = Cable(device or Device(), self.folder / f"{name}.port")
        self.cables[name].plug()
        return self.cables[name]

    async def start(self, tables=None):
        if tables is not None:
            agent = f'[agent]\nid = "{self.agent}"\njournal = "field.sqlite"\nstations = "stations.csv"\n'
            self.settings_file.write_text(agent + tables)
        settings = read_settings(self.settings_file)
        self.client = Client(socket_paths(settings.agent.journal, settings.agent.socket))
        self.recorder = await self._enter(daemon.running(settings, self.clock))
        for name, cable in self.cables.items():
            if f"{name}.port" in self.settings_file.read_text() and cable.link.exists():
                await eventually(lambda cable=cable: cable.wait_for_reader(0))
        return self

    async def restart(self, tables=None):
        await self.stop()
        await self.start(tables)

    async def close(self):
        await self.stop()
        for cable in self.cables.values():
            cable.unplug()

    async def ask(self, request):
        return await self.client.ask(request)

    async def status(self):
        return msgspec.convert(await self.ask(requests.Status()), Status)

    async def survey_view(self):
        return msgspec.convert(await self.ask(requests.Show()), SurveyView)

    async def meter(self):
        return (await self.status()).meters[0]

    async def until(self, condition):
        """Wait until the status meets a condition, and return it."""

        async def met():
            status = await self.status()
            return condition(status) and status

        return await eventually(met)

    async def alarm(self, code):
        status = await self.until(lambda status: any(alarm.code == code for alarm in status.alarms))
        return next(alarm for alarm in status.alarms if alarm.code == code)

    def survey(self):
        return read_sources(self.journal)


class Office(Service):
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.journal, self.settings_file = (
            folder,
            folder / "office.sqlite",
            folder / "office.toml",
        )

    async def start(self, tables=None, keys=""):
        from office import service

        if tables is not None:
            self.settings_file.write_text(
                f'[office]\njournal = "office.sqlite"\nhttp = "127.0.0.1:0"\n{keys}\n{tables}'
            )
        self.shared, self.url, _ = await self._enter(service.running(read_settings(self.settings_file)))
        return self

    def survey(self):
        return read_sources(self.journal)

    async def holds(self, count):
        await eventually(lambda: len(self.survey().readings()) == count)


def mqtt(port, more=""):
    return f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{more}\n'

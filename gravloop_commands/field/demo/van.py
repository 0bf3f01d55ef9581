"""The demo's van: virtual instruments on real pseudo-terminals, and the settings that name them."""

from __future__ import annotations

import asyncio
import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from agent.control import requests
from agent.control.client import Client
from agent.host.paths import socket_paths
from gravloop.errors import InputError
from gravloop.settings.file import Settings, read_settings
from simulator.cable import Cable
from simulator.clock import SimulatedClock
from simulator.scenario import (
    CG5_SERIAL,
    LCR_FACTOR,
    START,
    TARE_BEFORE,
    TARE_UGAL,
    belgian_sites,
    demo_cg5,
    demo_lcr,
)
from simulator.sensors import VirtualBarometer, VirtualGps
from simulator.world import Site, World

CG5, LCR = "S265", "D32"
SETTLE_S = 600
HEIGHTS_M = {CG5: 0.48, LCR: 0.31}
_DRIVE_S = 35 * 60

_SETTINGS = f"""\
[agent]
id = "van-1"
journal = "field.sqlite"
stations = "stations.csv"

[meters.{CG5}]
driver = "cg5"
port = "cg5.port"
serial = {CG5_SERIAL}

[meters.{LCR}]
driver = "lcr"
port = "lcr.port"
factor = {LCR_FACTOR}
sensor_below_top_m = 0.159

[gps]
port = "gps.port"

[barometer]
port = "barometer.port"
"""
_OFFICE_SETTINGS = """\
[office]
journal = "office.sqlite"
stations = "stations.csv"
http = "127.0.0.1:0"
"""


class Van:
    def __init__(self, folder: Path, *, seed: int, speed: float) -> None:
        self.world, self.clock = World(belgian_sites(), seed=seed), SimulatedClock(START, speed=speed)
        self.cg5 = demo_cg5(self.world, self.clock, seed=seed)
        self.lcr = demo_lcr(self.world, self.clock, seed=seed)
        self.gps = VirtualGps(self.world, self.clock, seed=seed)
        self.barometer = VirtualBarometer(self.world, self.clock, seed=seed)
        self._folder = folder
        self.field, self.office = self._write_settings()

    @contextlib.contextmanager
    def plugged_in(self) -> Iterator[None]:
        with contextlib.ExitStack() as cables:
            for name in ("cg5", "lcr", "gps", "barometer"):
                cables.enter_context(Cable(getattr(self, name), self._folder / f"{name}.port"))
            yield

    def _write_settings(self) -> tuple[Settings, Settings]:
        columns = (
            "station name latitude longitude elevation_m gradient_ugal_per_m gravity_mgal gravity_sd_mgal"
        )
        listed = [site.listed() for site in self.world.sites.values()]
        rows = [columns.split(), *([str(getattr(s, name) or "") for name in columns.split()] for s in listed)]
        (self._folder / "stations.csv").write_text("".join(",".join(row) + "\n" for row in rows))
        with socket.create_server(("127.0.0.1", 0)) as probe:
            mqtt = f'\n[mqtt]\nhost = "127.0.0.1"\nport = {probe.getsockname()[1]}\n'
        field, office = self._folder / "field.toml", self._folder / "office.toml"
        field.write_text(_SETTINGS + mqtt)
        office.write_text(_OFFICE_SETTINGS + mqtt + "embedded = true\n")
        return read_settings(field), read_settings(office)


class Hands(Client):
    """A client that also does to the virtual meters what its requests say the operator has done."""

    def __init__(self, van: Van) -> None:
        agent = van.field.need_agent()
        super().__init__(socket_paths(agent.journal, agent.socket))
        self._van = van
        self.standing: dict[str, str] = {}
        """The station of each meter that is set up."""
        self._site = next(iter(van.world.sites))
        self._cg5_due_s: float | None = None
        self._knocked = False

    async def ask(self, request: requests.BaseRequest) -> dict[str, Any]:
        if isinstance(request, requests.Dial):
            self._van.lcr.turn(request.value)
        elif isinstance(request, requests.Occupy) and request.meter in HEIGHTS_M:
            site = self._drive(request.meter, request.station)
            result = await super().ask(request)
            self._set_up(request.meter, site, request.height_m or HEIGHTS_M[request.meter])
            return result
        elif isinstance(request, requests.Finish) and request.meter in self.standing:
            del self.standing[request.meter]
            self._van.lcr.clamp() if request.meter == LCR else self._stop_cg5()
        return await super().ask(request)

    async def press_buttons(self) -> None:
        """Start the CG-5 whenever it has settled."""
        while True:
            if self._cg5_due_s is not None and self._van.clock.elapsed_s() >= self._cg5_due_s:
                self._cg5_due_s = None
                self._van.cg5.start()
            await asyncio.sleep(0.02)

    def _stop_cg5(self) -> None:
        self._cg5_due_s = None
        self._van.cg5.stop()

    def _drive(self, meter: str, station: str) -> Site:
        """Move to a station. The drive takes time only once the other meter is packed up too."""
        van = self._van
        try:
            site = van.world.site(station)
        except InputError:  # a new name for the place where the van is
            return van.world.sites[self._site]
        if meter == CG5:
            self._stop_cg5()
            if site.station == TARE_BEFORE and not self._knocked:
                self._knocked = True
                van.cg5.tare(TARE_UGAL)
        if site.station != self._site and not self.standing.keys() - {meter}:
            van.clock.advance(_DRIVE_S)
        self._site = site.station
        van.gps.set_up(site)
        van.barometer.set_up(site)
        return site

    def _set_up(self, meter: str, site: Site, height_m: float) -> None:
        self.standing[meter] = site.station
        (self._van.cg5 if meter == CG5 else self._van.lcr).set_up(site, height_m=height_m)
        if meter == CG5:
            self._cg5_due_s = self._van.clock.elapsed_s() + SETTLE_S

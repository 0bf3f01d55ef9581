"""The GPS receiver and the barometer. They report every second; the journal gets what a reduction needs."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Sequence
from datetime import datetime

from agent.handlers.base import Handler, Services
from agent.host.clock import is_plausible
from drivers.barometer import BarometerDecoder
from drivers.gps import Fix
from drivers.gpsd import gps_decoder_for
from drivers.link import Lost, Opened, SerialLink
from gravloop.findings import Finding
from gravloop.geometry import distance_m
from gravloop.journal.records import Position, Pressure
from gravloop.settings.field import BarometerTable, GpsTable

LOG_EVERY_S = 300.0
MOVED_M = 25.0
_SOONEST_S = 60.0
_STALE_S = 120.0
_NEWEST_BYTES, _REST_S = 8192, 0.02
"""A sensor that floods its line gets no more of the daemon's time than this allows."""


class _SensorHandler(Handler):
    """Whatever becomes of a sensor, the gravimeters are logged: its trouble is a warning and no more."""

    _opening = b""
    """What is sent when the port opens."""

    def __init__(self, name: str, table: GpsTable, services: Services, meters: Sequence[str]) -> None:
        link = SerialLink(table.port, baud=table.baud, framing=table.framing, essential=False)
        super().__init__(name, link, services)
        self._meters = tuple(meters)
        self._heard_s, self._logged_s = self.clock.elapsed_s(), -math.inf

    @property
    def _is_fresh(self) -> bool:
        return self.connected and self.clock.elapsed_s() - self._heard_s < _STALE_S

    async def run(self, link: SerialLink) -> None:
        while True:
            event = await link.next()
            if isinstance(event, Opened | Lost):
                self._note_line(event)
                link.write(self._opening)
            elif event:
                if body := self._decode(event[-_NEWEST_BYTES:]):
                    self._logged_s = self.clock.elapsed_s()
                    await self.recorder.write([body])
                await asyncio.sleep(_REST_S)

    def alarms(self) -> list[Finding]:
        return [self.alarm("port", self.trouble)] if self.trouble else []

    def _decode(self, data: bytes) -> Position | Pressure | None:
        raise NotImplementedError


class GpsHandler(_SensorHandler):
    def __init__(self, table: GpsTable, services: Services, meters: Sequence[str]) -> None:
        super().__init__("GPS", table, services, meters)
        self._decoder = gps_decoder_for(table.port)
        self._opening = self._decoder.opening
        self._impossible: datetime | None = None
        """The receiver's time, if it cannot be today's."""
        self._fix: Fix | None = None
        self._logged: Fix | None = None

    @property
    def fix(self) -> Fix | None:
        return self._fix if self._is_fresh else None

    def alarms(self) -> list[Finding]:
        if self.connected and not self._is_fresh:
            return [
                self.alarm("no_fix", "no fix. Give it a view of the sky, or check its baud rate.", "note")
            ]
        if self.connected and self._impossible:
            message = (
                f"its date is {self._impossible:%Y-%m-%d}, so only its position is used. An old receiver's "
                "week number rolls over: update it, or read it through gpsd."
            )
            return [self.alarm("gps_date", message)]
        return super().alarms()

    def _decode(self, data: bytes) -> Position | None:
        if not (fixes := self._decoder.feed(data)):
            return None
        self._fix, self._heard_s = fix, now_s = fixes[-1], self.clock.elapsed_s()
        if fix.time:
            self._impossible = None if is_plausible(fix.time.timestamp()) else fix.time
            if not self._impossible:
                self.time.hear_gps(fix.time)
        old = self._logged
        moved = old and distance_m(old.latitude, old.longitude, fix.latitude, fix.longitude) > MOVED_M
        if now_s - self._logged_s < (_SOONEST_S if moved else LOG_EVERY_S):
            return None
        self._logged = fix
        time, epoch = self.time.stamp()
        return Position(
            meters=self._meters,
            time=time,
            epoch=epoch,
            latitude=round(fix.latitude, 6),
            longitude=round(fix.longitude, 6),
            elevation_m=fix.elevation_m,
        )


class BarometerHandler(_SensorHandler):
    def __init__(self, table: BarometerTable, services: Services, meters: Sequence[str]) -> None:
        super().__init__("Barometer", table, services, meters)
        self._decoder = BarometerDecoder(table.unit)
        self._recent: list[float] = []
        self._logged_hpa = math.inf

    @property
    def pressure_hpa(self) -> float | None:
        """The median of the last three lines, so that one garbled digit does not count."""
        return sorted(self._recent)[len(self._recent) // 2] if self._recent and self._is_fresh else None

    def alarms(self) -> list[Finding]:
        if self.connected and not self._is_fresh:
            return [self.alarm("silent", "no pressure comes. Check its cable, baud rate and output format.")]
        return super().alarms()

    def _decode(self, data: bytes) -> Pressure | None:
        if not (values := self._decoder.feed(data)):
            return None
        self._recent = [*(self._recent if self._is_fresh else []), *values][-3:]
        self._heard_s = self.clock.elapsed_s()
        pressure_hpa = sorted(self._recent)[len(self._recent) // 2]
        changed = abs(pressure_hpa - self._logged_hpa) > 0.5
        if self._heard_s - self._logged_s < (_SOONEST_S if changed else LOG_EVERY_S):
            return None
        self._logged_hpa = pressure_hpa
        time, epoch = self.time.stamp()
        return Pressure(meters=self._meters, time=time, epoch=epoch, pressure_hpa=pressure_hpa)

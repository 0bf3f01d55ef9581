"""A virtual GPS receiver and a virtual barometer."""

from __future__ import annotations

import functools
import operator
from datetime import UTC, datetime

from gravloop.runtime.clock import Clock
from simulator.device import Device, Metronome
from simulator.waves import generator
from simulator.world import Site, World

_METRES_PER_DEGREE = 111_000
_FASTEST_S = 0.02


class _Sensor(Device):
    """Reports at fixed intervals. On a fast clock it skips reports, so as not to flood its reader."""

    def __init__(self, world: World, clock: Clock, *, seed: int = 0, interval_s: float = 1.0) -> None:
        self._world, self._site = world, next(iter(world.sites.values()))
        self._metronome = Metronome(clock, interval_s)
        self._random = generator(seed, type(self).__name__)

    def set_up(self, site: Site) -> None:
        self._site = site

    def emit(self) -> bytes:
        times = [datetime.fromtimestamp(time_s, UTC) for time_s in self._metronome.due_s(most=1)]
        return "".join(f"{line}\r\n" for time in times for line in self._report(self._site, time)).encode()

    def quiet_s(self) -> float:
        return max(self._metronome.quiet_s(), _FASTEST_S)

    def _report(self, site: Site, time: datetime) -> list[str]:
        raise NotImplementedError


class VirtualGps(_Sensor):
    """Sends the NMEA 0183 sentences RMC and GGA, a few metres off."""

    has_fix = True
    """Clear it, and the fields are empty, as under a roof."""

    def _report(self, site: Site, time: datetime) -> list[str]:
        if not self.has_fix:
            return [_sentence("GPRMC,,V,,,,,,,,,,N"), _sentence("GPGGA,,,,,,0,00,99.99,,,,,,")]
        north_m, east_m, up_m = self._random.normal(0, 2, 3)
        latitude = _angle(site.latitude + north_m / _METRES_PER_DEGREE, 2, "NS")
        longitude = _angle((site.longitude + east_m / _METRES_PER_DEGREE + 180) % 360 - 180, 3, "EW")
        clock, position = f"{time:%H%M%S}.{time.microsecond // 10_000:02}", f"{latitude},{longitude}"
        return [
            _sentence(f"GPRMC,{clock},A,{position},0.0,0.0,{time:%d%m%y},,,A"),
            _sentence(f"GPGGA,{clock},{position},1,09,0.9,{site.elevation_m + up_m:.1f},M,47.0,M,,"),
        ]


def _angle(degrees: float, digits: int, sides: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{whole:0{digits}.0f}{minutes:08.5f},{sides[bool(degrees < 0)]}"


def _sentence(body: str) -> str:
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}"


class VirtualBarometer(_Sensor):
    """Sends the pressure as a Vaisala barometer can be set to: `1020.30 hPa`."""

    in_range = True
    """Clear it, and stars take the number's place."""

    def _report(self, site: Site, time: datetime) -> list[str]:
        pressure_hpa = self._world.pressure_hpa(site, time) + self._random.normal(0, 0.02)
        return [f"{pressure_hpa:7.2f} hPa" if self.in_range else "****.** hPa"]

"""gpsd's JSON protocol (gpsd_json(5)): one request, then a line for each report."""

from __future__ import annotations

from contextlib import suppress

import msgspec

from drivers.gps import ELEVATION_M, Fix, GpsDecoder
from drivers.ports import is_gpsd
from gravloop.model import Latitude, Longitude, Time

WATCH = b'?WATCH={"enable":true,"json":true};\n'
MAX_REPORT_BYTES = 16_384
_UNMEASURED_STATUSES = (5, 8)
"""Dead reckoning, and simulated."""


class _Report(msgspec.Struct, rename={"kind": "class", "above_sea_m": "altMSL"}):
    kind: str
    mode: int = 0
    """2 or 3 for a fix in so many dimensions."""
    status: int | None = None
    time: Time | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    above_sea_m: float | None = None
    alt: float | None = None
    """What releases before 3.20 give in place of altMSL."""


class GpsdDecoder:
    """Gives a fix for each time-position-velocity report that holds a measured position."""

    opening = WATCH

    def __init__(self) -> None:
        self._tail = b""

    def feed(self, data: bytes) -> list[Fix]:
        *lines, tail = (self._tail + data).split(b"\n")
        self._tail = tail[:MAX_REPORT_BYTES]
        fixes = []
        for line in lines:
            with suppress(msgspec.DecodeError, RecursionError, UnicodeError):
                if b'"TPV"' in line and (fix := _fix_of(msgspec.json.decode(line, type=_Report))):
                    fixes.append(fix)
        return fixes


def _fix_of(report: _Report) -> Fix | None:
    if report.kind != "TPV" or report.mode < 2 or report.status in _UNMEASURED_STATUSES:
        return None
    if report.lat is None or report.lon is None or report.lat == report.lon == 0:
        return None
    elevation_m = report.alt if report.above_sea_m is None else report.above_sea_m
    if report.mode < 3 or elevation_m is None or not ELEVATION_M[0] <= elevation_m <= ELEVATION_M[1]:
        elevation_m = None
    return Fix(report.time, report.lat, report.lon, elevation_m)


def gps_decoder_for(port: str) -> GpsDecoder | GpsdDecoder:
    return GpsdDecoder() if is_gpsd(port) else GpsDecoder()

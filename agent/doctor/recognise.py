"""Tells which instrument sent some bytes, and which settings read it."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from drivers.barometer import BarometerDecoder
from drivers.gps import GpsDecoder
from drivers.gpsd import GpsdDecoder
from drivers.ports import without_parity
from drivers.scintrex import decoder_for
from drivers.voltmeters import Aliod, Sample, Voltmeter
from gravloop.model import Reading
from gravloop.settings.field import BarometerTable, GpsTable, MeterTable

Understand = Callable[[bytes], str | None]
"""Says what the bytes hold, or gives None if they are not this instrument's."""


class Known(NamedTuple):
    """An instrument that can be told by what it sends by itself."""

    what: str
    understand: Understand
    table: type[MeterTable | GpsTable]
    keys: dict[str, str | float]


def rows(driver: str | None, data: bytes) -> str | None:
    decoder = decoder_for(driver)
    count = sum(isinstance(event, Reading) for event in decoder.feed(data))
    return f"{count} readings come" if count else "A header comes" if decoder.memory else None


def signal(voltmeter: Voltmeter, data: bytes) -> str | None:
    voltmeter.reset()
    if not (samples := [event for event in voltmeter.feed(data) if isinstance(event, Sample)]):
        return None
    last = samples[-1]
    if last.value is None:
        return "The signal is overloaded"
    said = f"The signal is {last.value:g} {voltmeter.unit}"
    if last.levels:
        said += f", with the levels {last.levels[0]:g} and {last.levels[1]:g} and {last.battery_v:g} V,"
    return said


def fix(data: bytes) -> str | None:
    if fixes := GpsDecoder().feed(data) or GpsdDecoder().feed(data):
        last = fixes[-1]
        ahead = (
            f", with the computer {time.time() - last.time.timestamp():+.0f} s from it," if last.time else ""
        )
        return f"A fix at {last.latitude:.5f}, {last.longitude:.5f}{ahead} comes"
    if data.count(b'"TPV"') >= 3:
        return "A report with no fix comes"
    return "NMEA with no fix comes" if data.count(b"\n$G") >= 2 else None


def pressure(unit: str | None, data: bytes) -> str | None:
    values = BarometerDecoder(unit).feed(data)
    return f"The pressure is {values[-1]:.1f} hPa" if values else None


def _aliod(data: bytes) -> str | None:
    return signal(Aliod(), data)


ALIOD = Known("an Aliod feedback", _aliod, MeterTable, {"driver": "lcr", "voltmeter": "aliod"})
KNOWN = (
    Known("a GPS receiver", fix, GpsTable, {}),
    ALIOD,
    Known("a CG-5", partial(rows, "cg5"), MeterTable, {"driver": "cg5"}),
    Known("a CG-3", partial(rows, "cg3"), MeterTable, {"driver": "cg3"}),
    Known("a barometer", partial(pressure, None), BarometerTable, {}),
    Known("a barometer, if its unit is hPa", partial(pressure, "hPa"), BarometerTable, {"unit": "hPa"}),
)


def plain(data: bytes, framing: str) -> tuple[bytes, str]:
    """Return the bytes without parity, and their framing: a line of seven bits shows in the eighth."""
    if framing[0] == "8" and not data.isascii():
        odd = sum(byte.bit_count() % 2 for byte in data) / len(data)
        if len(set(data)) > 4 and min(odd, 1 - odd) < 0.05:  # a byte may be cut when the port opens
            framing = f"7{'O' if odd > 0.5 else 'E'}{framing[2]}"
    return without_parity(data, framing), framing

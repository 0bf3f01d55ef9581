"""Values that several meters write alike."""

from __future__ import annotations

import re
import struct
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

from gravloop.model import fingerprint

YEARS = range(1970, 2200)
PRESSURE_HPA = (300, 1100)

_PRINTED_STATION = re.compile(r"-?\d{1,10}\.(?:0+|\d{5,17})", re.ASCII)


def reading_id(instrument: str, clock: datetime, gravity_mgal: float, *, decimals: int) -> str:
    """Make a reading's id from the meter's own clock time and gravity as the meter shows it."""
    return fingerprint(instrument, clock.isoformat(" ", "seconds")[:19], f"{gravity_mgal + 0.0:.{decimals}f}")


def in_utc(clock: datetime, zone: tzinfo | None) -> datetime:
    """Convert a meter's clock time, which is labelled UTC until then, from its zone to UTC."""
    return clock if zone is None else clock.replace(tzinfo=zone).astimezone(UTC)


def unclear_hour(clock: datetime, zone: tzinfo | None) -> str | None:
    """Return a warning if daylight saving repeats or skips the clock time."""
    if (
        zone is None
        or clock.replace(tzinfo=zone).utcoffset() == clock.replace(tzinfo=zone, fold=1).utcoffset()
    ):
        return None
    return (
        f"Daylight saving in {zone} repeats or skips the hour from {clock:%Y-%m-%d %H}:00, and the offset "
        "before the change is used. A meter's clock does not change by itself: give a fixed offset."
    )


@lru_cache(maxsize=512)
def half(duration_s: float) -> timedelta:
    return timedelta(seconds=duration_s / 2)


@lru_cache(maxsize=4096)
def station_name(number: float) -> str:
    """Recover the number as keyed in, before it went through 32 bits: 963.0300293 is `963.03`."""
    stored = struct.pack("f", number)
    decimals = next((n for n in range(7) if struct.pack("f", round(number, n)) == stored), 7)
    return f"{number + 0.0:.{decimals}f}"


@lru_cache(maxsize=4096)
def printed_station(text: str) -> str:
    """Strip the meter's padding from a station number. A typed name, such as `12.10`, stays."""
    return station_name(float(text)) if _PRINTED_STATION.fullmatch(text) else text


def serial_number(text: str) -> str:
    """Strip the leading zeros."""
    return text.lstrip("0") or "0"


def position(latitude: float | None, longitude: float | None) -> tuple[float, float] | tuple[None, None]:
    """Return the position, unless it is off the globe or the 0, 0 of a meter that was never told."""
    if latitude is None or longitude is None or latitude == longitude == 0:
        return None, None
    return (latitude, longitude) if abs(latitude) <= 90 and -180 <= longitude <= 360 else (None, None)


def full_year(year: int) -> int:
    """Two digits stand for 1980 to 2079."""
    return year if year >= 100 else 1980 + (year - 80) % 100

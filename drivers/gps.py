"""A GPS receiver's NMEA 0183 sentences: RMC for date and position, GGA for elevation, ZDA for the date."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from msgspec import Struct
from pynmeagps import NMEAParseError, NMEAReader, NMEATypeError

from gravloop.instruments.values import YEARS

MAX_SENTENCE_BYTES = 256
"""The standard allows 82, which precise receivers exceed."""

_SENTENCE = re.compile(
    rb"\$[A-OQ-Z][A-Z](?:RMC|GGA|ZDA),[-0-9A-Z.,]{0,%d}+\*[0-9A-Fa-f]{2}" % (MAX_SENTENCE_BYTES - 10)
)
# The checksum is one byte, so one damaged sentence in 256 passes it.
_POSITION = re.compile(rb",\d\d[0-5]\d\.\d+,[NS],\d{3}[0-5]\d\.\d+,[EW],")
_MEASURED_QUALITIES = (1, 2, 3, 4, 5, 9)
_UNMEASURED_MODES = ("N", "E", "M", "S")
"""No fix, dead reckoning, typed in and simulated."""
ELEVATION_M = (-1000, 10_000)
_FRESH = timedelta(seconds=10)
_DAY = timedelta(days=1)


class Fix(Struct, frozen=True):
    """A position that the receiver measured."""

    time: datetime | None
    """In UTC; None where the receiver gave no date."""
    latitude: float
    longitude: float
    elevation_m: float | None = None
    """Of the antenna, above sea level."""


class GpsDecoder:
    """Gives a fix for each valid RMC or GGA sentence, completed from the sentences just before it."""

    opening = b""
    """A receiver is sent nothing."""

    def __init__(self) -> None:
        self._tail = b""
        self._dated: datetime | None = None
        self._elevation: tuple[time, float] | None = None

    def feed(self, data: bytes) -> list[Fix]:
        buffer, end, fixes = self._tail + data, 0, []
        for match in _SENTENCE.finditer(buffer):
            end = match.end()
            with suppress(NMEAParseError, NMEATypeError):
                if fix := self._read(match[0]):
                    fixes.append(fix)
        self._tail = buffer[end:][-MAX_SENTENCE_BYTES:]
        return fixes

    def _read(self, sentence: bytes) -> Fix | None:
        fields = vars(NMEAReader.parse(sentence))  # a field that a short sentence lacks is left out
        clock = fields.get("time")
        if sentence[3:6] == b"ZDA":
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                self._note_date(date(fields["year"], fields["month"], fields["day"]), clock)
            return None
        if not (_POSITION.search(sentence) and _is_measured(fields)):
            self._dated = self._elevation = None
            return None
        if sentence[3:6] == b"RMC":
            self._note_date(fields.get("date"), clock)
            elevation_m = self._recent_elevation_m(clock)
        else:
            elevation_m = _elevation_m(fields)
            self._elevation = (clock, elevation_m) if clock and elevation_m is not None else None
        return Fix(self._time(clock), fields["lat"], fields["lon"], elevation_m)

    def _note_date(self, day: object, clock: object) -> None:
        if isinstance(day, date) and isinstance(clock, time) and day.year in YEARS:
            self._dated = datetime.combine(day, clock, UTC)

    def _time(self, clock: object) -> datetime | None:
        if self._dated and isinstance(clock, time) and (gap := _since(self._dated.time(), clock)) <= _FRESH:
            return self._dated + gap
        self._dated = None  # or it would look fresh again a day later
        return None

    def _recent_elevation_m(self, clock: object) -> float | None:
        if self._elevation and isinstance(clock, time) and _since(self._elevation[0], clock) <= _FRESH:
            return self._elevation[1]
        self._elevation = None
        return None


def _since(earlier: time, later: time) -> timedelta:
    """Return the time from one time of day to the next, across midnight too."""
    return (datetime.combine(date.min, later) - datetime.combine(date.min, earlier)) % _DAY


def _is_measured(fields: dict[str, Any]) -> bool:
    latitude, longitude = fields.get("lat"), fields.get("lon")
    if not (isinstance(latitude, float) and isinstance(longitude, float)):
        return False
    if abs(latitude) > 90 or abs(longitude) > 180 or latitude == longitude == 0:
        return False
    if "quality" in fields:
        return fields["quality"] in _MEASURED_QUALITIES
    return fields.get("status") == "A" and fields.get("posMode") not in _UNMEASURED_MODES


def _elevation_m(fields: dict[str, Any]) -> float | None:
    value, satellites = fields.get("alt"), fields.get("numSV")
    if not isinstance(value, int | float) or fields.get("altUnit") != "M":
        return None
    if isinstance(satellites, int) and 0 < satellites < 4:  # a fix in two dimensions repeats an old height
        return None
    return float(value) if ELEVATION_M[0] <= value <= ELEVATION_M[1] else None

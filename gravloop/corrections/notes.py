"""Instrument heights that a crew keyed into a meter's notes, since a CG-5 has no field for them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from statistics import median
from typing import cast

from msgspec.structs import replace

from gravloop.model import Reading
from gravloop.parameters import HeightUnit

_NUMBER = r"[-+]?(?:\d{1,4}(?:[.,]\d{0,4})?|\.\d{1,4})"
_LABELLED = re.compile(
    rf"(?i)(?<!\S)(?:hi|ih|height|h(?= ?[=:]))\s*[=:]?\s*({_NUMBER}) ?(mm|cm|m)?(?![^\s,;])"
)
# As GravTools has them: the station, the meter's top above the ground, and its top above the mark.
_AFTER_STATION = re.compile(rf"(\S+)(?: +{_NUMBER})? +({_NUMBER})")
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
MAX_NOTED_HEIGHT_M = 5.0
_MOST_USUAL_M = 2.0


def noted_height(reading: Reading) -> tuple[float, str | None] | None:
    """Return the height in a reading's note, and its unit if the note gives one."""
    return _parse(reading.note, reading.station) if reading.note and reading.instrument else None


def with_noted_height(reading: Reading, unit: HeightUnit | None) -> Reading:
    """Give a reading that has no height the one in its note. With no unit, notes are not used."""
    if unit is None or reading.height_m is not None or (noted := noted_height(reading)) is None:
        return reading
    height_m = round(noted[0] * _METRES[noted[1] or unit], 6)
    return replace(reading, height_m=height_m) if abs(height_m) <= MAX_NOTED_HEIGHT_M else reading


def likeliest_unit(noted: Sequence[tuple[float, str | None]]) -> HeightUnit:
    """Return the unit that the notes name, else the largest in which they are a meter's usual height."""
    if own := next((unit for _, unit in noted if unit), None):
        return cast(HeightUnit, own)
    typical = median(abs(value) for value, _ in noted)
    return "m" if typical < _MOST_USUAL_M else "cm" if typical < 100 * _MOST_USUAL_M else "mm"


@lru_cache(maxsize=1024)
def _parse(note: str, station: str) -> tuple[float, str | None] | None:
    if labelled := _LABELLED.search(note):
        return float(labelled[1].replace(",", ".")), labelled[2] and labelled[2].lower()
    match = _AFTER_STATION.fullmatch(note.strip())
    # A station that was renamed no longer equals the note's first word, which then has a digit in it.
    if match and (match[1] == station or re.search(r"\d", match[1])):
        return float(match[2].replace(",", ".")), None
    return None

"""What the alarms' messages share."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta
from typing import Literal

from gravloop.findings import Finding
from gravloop.model import Station
from gravloop.survey.results import Occupation

RECORD = timedelta(hours=1)
"""An occupation that lasts longer is a meter left recording."""


def alarm(
    occupation: Occupation,
    code: str,
    size: float,
    unit: str,
    message: str,
    *,
    level: Literal["note", "warning"] = "warning",
) -> Finding:
    """A finding that points at the occupation to which its remedy applies. A record's is dated by its end."""
    first, last = (each.reading.time for each in (occupation.observations[0], occupation.observations[-1]))
    return Finding(
        code=code,
        message=message,
        level=level,
        size=round(float(size), 1),
        unit=unit,
        meter=occupation.meter,
        station=occupation.station,
        time=last if last - first > RECORD else occupation.time,
        occupation=occupation.id,
    )


def label(station: str, stations: Mapping[str, Station]) -> str:
    """The name that a crew says, and the one that it types."""
    name = stations[station].name if station in stations else None
    return f"{name} ({station})" if name and name != station else station


def amount(ugal: float) -> str:
    """A size without its sign, in the unit that suits it."""
    return f"{abs(ugal):.0f} µGal" if abs(ugal) < 1000 else f"{abs(ugal) / 1000:.2f} mGal"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"

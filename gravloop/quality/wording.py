"""Builds the findings of the alarms, their remedies, and the words that their messages share."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Literal

from gravloop.findings import Finding
from gravloop.survey.results import Observation, Occupation
from gravloop.survey.verdict_text import amount

Remedy = dict[str, Any]
RECORDING = timedelta(hours=1)
"""An occupation that lasts longer is a meter left recording."""


def alarm(
    occupation: Occupation,
    code: str,
    size: float,
    unit: str,
    message: str,
    *remedies: Remedy,
    level: Literal["note", "warning"] = "warning",
) -> Finding:
    """Make a finding about an occupation. That of a recording is dated by its end."""
    first, last = (each.reading.time for each in (occupation.observations[0], occupation.observations[-1]))
    return Finding(
        code=code,
        message=message,
        level=level,
        size=round(float(size), 1),
        unit=unit,
        meter=occupation.meter,
        station=occupation.station,
        time=last if last - first > RECORDING else occupation.time,
        occupation=occupation.id,
        remedies=remedies,
    )


def size_of(finding: Finding) -> str | None:
    """Format a finding's size with its unit, for a table."""
    if finding.size is None:
        return None
    if finding.unit == "µGal":
        return ("-" if finding.size < 0 else "") + amount(finding.size)
    number = f"{finding.size:,.0f}" if abs(finding.size) >= 100 else f"{finding.size:.3g}"
    return f"{number} {finding.unit or ''}".rstrip()


def request(verb: str, occupation: Occupation, **fields: Any) -> Remedy:
    """Make the remedy that applies a correction to an occupation."""
    return {"verb": verb, "meter": occupation.meter, "occupation": occupation.id, **fields}


def exclusion(observations: Sequence[Observation]) -> Remedy:
    readings = [each.reading for each in observations]
    return {"verb": "exclude", "meter": readings[0].meter, "readings": [each.id for each in readings]}


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"

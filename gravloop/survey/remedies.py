"""The corrections that would mend what a reduction could not do with an occupation."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median
from typing import Any

from gravloop.corrections.dial import row_for
from gravloop.errors import InputError
from gravloop.model import Reading
from gravloop.parameters import Meter
from gravloop.survey.grouping import Visit

Remedies = tuple[dict[str, Any], ...]
_MOST = 5


def for_missing_heights(meter: str, visits: Sequence[Visit]) -> Remedies:
    """Ask for the height of the latest occupations that have none, the newest first."""
    lacking = [
        visit.id
        for visit in reversed(visits)
        if any(r.height_m is None and r.reading_mgal is not None and not r.excluded for r in visit.readings)
    ]
    return tuple({"verb": "height", "meter": meter, "occupation": each} for each in lacking[:_MOST])


def for_dial(name: str, meter: Meter, visit: Visit) -> Remedies:
    """Ask for the constant that is missing, or for the true value of a dial that is off the table."""
    constants = {"verb": "constants", "meter": name}
    table = constants | {"table": None}
    hertz = [each.signal_hz for each in visit.readings if each.signal_hz is not None]
    if hertz and min(hertz) > 0 and meter.null_signal_hz is None:
        return (constants | {"null_signal_hz": None},)
    if not meter.table:
        return constants | {"factor": None}, table
    off_table: dict[float, list[str]] = {}
    for reading in visit.readings:
        if reading.dial is not None and not reading.excluded and not _is_covered(reading.dial, meter):
            off_table.setdefault(reading.dial, []).append(reading.id)
    redials = [{"verb": "redial", "meter": name, "readings": ids} for ids in off_table.values()]
    # One dial may be mistyped. Where several are off the table, the table is likelier to be short.
    return (*redials, table) if len(redials) == 1 else (table, *redials[:_MOST])


def for_twins(name: str, visit: Visit, twins: Sequence[Reading]) -> Remedies:
    """Exclude one of two readings with one time, first the one that is further from the others."""
    others = [r.reading_mgal for r in visit.readings if r.reading_mgal is not None and r not in twins]
    if not others:
        return ()
    usual_mgal = median(others)
    return tuple(
        {"verb": "exclude", "meter": name, "readings": [r.id], "reason": f"{r.reading_mgal} mGal is garbled"}
        for r in sorted(twins, key=lambda r: -abs((r.reading_mgal or 0.0) - usual_mgal))
    )


def _is_covered(dial: float, meter: Meter) -> bool:
    try:
        row_for(dial, meter.table)
    except InputError:
        return False
    return True

"""Finds the readings of a sensor that hangs at its stop, where it shows a constant value with no scatter."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import groupby

from gravloop.findings import Finding
from gravloop.model import Reading
from gravloop.survey.grouping import Visit

STILL_MGAL = 0.002
"""A free sensor's samples scatter by more than this even in a vault."""
NO_SCATTER_MGAL = 0.0005
RANGE_MGAL = (0.0, 7900.0)
"""A Scintrex meter's range ends at about 8,000 mGal."""
FAR_MGAL = 10.0
_SCINTREX = ("cg3", "cg5", "cg6")


def find_stuck(visits: Sequence[Visit]) -> dict[str, set[str]]:
    """Return the ids of the stuck readings, by the id of their occupation.

    Some programs write an unknown SD as 0, so a lack of scatter alone convicts no reading.
    """
    stuck: dict[str, set[str]] = {}
    for _, group in groupby(visits, key=lambda visit: visit.loop):
        loop = list(group)
        suspects = [(visit, reading) for visit in loop for reading in visit.readings if _is_still(reading)]
        if not suspects:
            continue
        free: dict[str, list[float]] = {}
        for visit in loop:
            if values := [
                r.reading_mgal for r in visit.readings if r.sd_mgal and r.reading_mgal and not _is_still(r)
            ]:
                free.setdefault(visit.station, []).extend((min(values), max(values)))
        for visit, reading in suspects:
            if _is_stuck(reading, free.get(visit.station, []), others_scatter=bool(free)):
                stuck.setdefault(visit.id, set()).add(reading.id)
    return stuck


def stuck_findings(visit: Visit, stuck: Collection[str]) -> list[Finding]:
    """Name the stuck readings of an occupation, unless a person has excluded them."""
    readings = [reading for reading in visit.readings if reading.id in stuck and not reading.excluded]
    if not readings:
        return []
    first, count = readings[0], len(readings)
    if visit.readings[-1].id not in stuck:
        advice = "It came free, and may have jumped as it did: close the loop soon."
    else:
        advice = "Free it as the meter's manual says, let it settle, and read this station again."
    left_out = "That reading is" if count == 1 else f"Those {count} readings are"
    message = (
        f"The sensor of {first.meter} was stuck at station {visit.station} from {first.time:%H:%M} UTC: it "
        f"read {first.reading_mgal:,.1f} mGal with no scatter. {left_out} left out. {advice}"
    )
    finding = Finding(
        code="stuck",
        message=message,
        level="warning",
        size=count,
        unit="readings",
        meter=first.meter,
        station=visit.station,
        time=readings[-1].time,
        occupation=visit.id,
        remedies=({"verb": "exclude", "meter": first.meter, "readings": [each.id for each in readings]},),
    )
    return [finding]


def _is_still(reading: Reading) -> bool:
    return reading.sd_mgal is not None and reading.sd_mgal <= STILL_MGAL and reading.dial is None


def _is_stuck(reading: Reading, free_mgal: Sequence[float], *, others_scatter: bool) -> bool:
    """Judge a reading with no scatter, given the free readings at its station in the same loop."""
    value_mgal = reading.reading_mgal or 0.0
    if free_mgal:
        return min(abs(value_mgal - each) for each in free_mgal) > FAR_MGAL
    if reading.instrument not in _SCINTREX or not reading.duration_s:
        return False
    if not RANGE_MGAL[0] < value_mgal < RANGE_MGAL[1]:
        return True
    return others_scatter and (reading.sd_mgal or 0.0) < NO_SCATTER_MGAL and reading.duration_s >= 5

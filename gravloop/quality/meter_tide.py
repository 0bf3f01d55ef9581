"""Checks the meter's own tide, which tells at what time and place the meter believed itself to be."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.journal.actions import Action, SetReduction
from gravloop.journal.records import Shift
from gravloop.quality.wording import counted
from gravloop.survey.chosen_options import chosen_values
from gravloop.survey.reduction import Reduction

LIMIT_UGAL = 10.0


def check_meter_tide(reduction: Reduction) -> Finding | None:
    """Report times that the meter did not use, as an edited header or another day's header gives."""
    readings = [r for r in reduction.taken if r.meter_tide_ugal and None not in (r.latitude, r.longitude)]
    if not readings or any(isinstance(action, Shift) for action in reduction.actions):
        return None
    rows = [(*(r.keyed_position or (r.latitude, r.longitude)), r.meter_tide_ugal) for r in readings]
    latitudes, longitudes, own = np.array(rows).T
    try:
        times = np.array([reading.time.timestamp() for reading in readings])
        ours = tide_correction_ugal(times, latitude=latitudes, longitude=longitudes, model="longman")
    except InputError:
        return None
    wrong = np.abs(own - ours) > LIMIT_UGAL
    # One row alone may have a garbled digit.
    stretches = [
        list(rows) for bad, rows in groupby(range(len(wrong)), key=wrong.tolist().__getitem__) if bad
    ]
    if not (indices := [index for each in stretches if len(each) > 1 for index in each]):
        return None
    first, size = readings[indices[0]], float(np.abs(own - ours)[indices].max())
    message = (
        f"In {counted(len(indices), 'reading')} from {first.time:%Y-%m-%d %H:%M} UTC, the tide that the "
        f"meter wrote is up to {size:.0f} µGal from that of the time and place in its header. Check the "
        "date, the time zone and the position: if the time is wrong, so is the tide that is applied."
    )
    return Finding(
        code="meter_tide",
        message=message,
        level="warning",
        size=round(size, 1),
        unit="µGal",
        meter=reduction.name,
        station=first.station,
        time=readings[indices[-1]].time,
    )


def check_no_tide(reduction: Reduction, actions: Iterable[Action]) -> Finding | None:
    """Report a correction that leaves a meter's file with no tide. It may seem to keep the meter's own."""
    chosen = (chosen_values(action) for action in actions if isinstance(action, SetReduction))
    if reduction.options.tide != "none" or not any(each.get("tide") == "none" for each in chosen):
        return None
    stripped = [r for visit in reduction.visits for r in visit.readings if r.meter_tide_ugal]
    if not stripped:
        return None
    return Finding(
        code="no_tide",
        message=f"{reduction.name} has no tide at all, since the meter's own is always taken out. "
        "Choose the meter's own tide to keep that.",
        level="warning",
        meter=reduction.name,
        time=stripped[-1].time,
        remedies=({"verb": "reduction", "meter": reduction.name, "options": {"tide": "meter"}},),
    )

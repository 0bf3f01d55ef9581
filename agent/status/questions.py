"""Notices that the operator forgot to say where the meter is, and offers the correction."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import takewhile

from msgspec.structs import replace

from agent.control.views import Gps, MeterStatus
from gravloop.findings import Finding
from gravloop.geometry import distance_m
from gravloop.journal.records import Occupy, Position, Rename
from gravloop.model import Reading, label
from gravloop.quality.wording import counted
from gravloop.survey.grouping import OCCUPATION_GAP
from gravloop.survey.reduction import Reduction
from gravloop.text import iso_time

SAME_PLACE_M = 150.0
SAME_VALUE_MGAL = 0.1
_JUST_BEFORE = timedelta(minutes=5)
"""Until the occupation has a reading to compare with, no earlier one is offered that is older than this."""
_RECORDING = timedelta(hours=1)


def moved_by_gps(reduction: Reduction, occupy: Occupy, readings: Sequence[Reading]) -> Finding | None:
    """Find the first reading of the open occupation that GPS puts somewhere else, if the last is too."""

    def fix_at(reading: Reading) -> Position | None:
        index = bisect_right(reduction.fixes, reading.time, key=lambda fix: fix.time)
        fix = reduction.fixes[index - 1] if index else None
        return fix if fix and reading.time - fix.time < OCCUPATION_GAP else None

    counting = [reading for reading in readings if not reading.excluded]
    if not counting or not (start := fix_at(counting[0])):
        return None

    def away_m(reading: Reading) -> float:
        fix = fix_at(reading) or start
        return distance_m(start.latitude, start.longitude, fix.latitude, fix.longitude)

    if not (away := list(takewhile(lambda reading: away_m(reading) > SAME_PLACE_M, reversed(counting)))):
        return None
    first, metres = away[-1], away_m(away[0])
    return Finding(
        code="moved",
        level="warning",
        message=f"By GPS, {reduction.name} has been {metres:,.0f} m from "
        f"{label(first.station, reduction.stations)} since {first.time:%H:%M} UTC. Have you moved?",
        size=round(metres),
        unit="m",
        meter=reduction.name,
        station=first.station,
        time=first.time,
        occupation=occupy.id,
        remedies=({"verb": "move", "meter": reduction.name, "occupation": occupy.id, "reading": first.id},),
    )


def with_likely_station(moved: Finding, meter: MeterStatus, gps: Gps | None) -> Finding:
    """Say where the meter has gone: where GPS puts it, else where gravity does, else next on the route."""
    if not moved.remedies or moved.remedies[0].get("verb") != "move":
        return moved
    near = gps.nearest if gps and gps.distance_m is not None and gps.distance_m < SAME_PLACE_M else None
    likely = (near, moved.remedies[0].get("station"), meter.next_station)
    station = next((each for each in likely if each and each != meter.station), None)
    if station is None:
        return moved
    return replace(moved, remedies=({**moved.remedies[0], "station": station}, *moved.remedies[1:]))


def early_readings(reduction: Reduction, occupy: Occupy, readings: Sequence[Reading]) -> Finding | None:
    """Find readings that were taken at the open occupation's station just before `occupy`."""
    before = next((v for v in reversed(reduction.visits) if v.readings[0].occupation != occupy.id), None)
    start = readings[0].time if readings else occupy.time
    if before is None or not timedelta() <= start - before.end <= OCCUPATION_GAP:
        return None
    if any(each.epoch or each.dial is not None for each in before.readings):
        return None  # the daemon itself took them, at the station that it had been told
    value_mgal = next((each.reading_mgal for each in readings if not each.excluded), None)
    unopened = before.readings[0].occupation is None
    if value_mgal is None:
        early = before.readings if unopened and start - before.end <= _JUST_BEFORE else []
    else:
        agreeing = takewhile(
            lambda each: abs((each.reading_mgal or 0) - value_mgal) <= SAME_VALUE_MGAL,
            reversed(before.readings),
        )
        early = list(agreeing)[::-1]
    if not early or early[-1].time - early[0].time > _RECORDING:
        return None
    if not unopened and len(early) == len(before.readings):
        return None  # an occupation of its own, at a station of much the same gravity
    station = readings[0].station if readings else occupy.station
    remedy = {
        "verb": "start",
        "meter": reduction.name,
        "occupation": occupy.id,
        "time": iso_time(early[0].time),
    }
    return Finding(
        code="early_readings",
        level="warning",
        message=f"{reduction.name} took {counted(len(early), 'reading')} just before you occupied "
        f"{label(station, reduction.stations)}. If it stood there already, take them in.",
        size=len(early),
        unit="readings",
        meter=reduction.name,
        station=station,
        time=early[0].time,
        occupation=occupy.id,
        remedies=(remedy,),
    )


def not_occupied(reduction: Reduction) -> Iterator[Finding]:
    """Find readings of the last loop that lie between two occupations and belong to neither."""
    visits = reduction.visits
    loop = [visit for visit in visits if visit.loop == visits[-1].loop]
    opened = [at for at, visit in enumerate(loop) if visit.readings[0].occupation]
    renamed = {action.occupation for action in reduction.actions if isinstance(action, Rename)}
    for visit in loop[opened[0] : opened[-1]] if opened else ():
        count = sum(not reading.excluded for reading in visit.readings)
        if count and not visit.readings[0].occupation and renamed.isdisjoint(visit.names):
            where = {"meter": reduction.name, "occupation": visit.id}
            yield Finding(
                code="not_occupied",
                level="warning",
                message=f"{reduction.name} took {counted(count, 'reading')} from {visit.start:%H:%M} UTC "
                f"while no station was occupied, so the station is {visit.station}, as keyed on the meter. "
                "Say where it stood, or exclude them.",
                meter=reduction.name,
                station=visit.station,
                time=visit.start,
                occupation=visit.id,
                remedies=({"verb": "rename", **where}, {"verb": "exclude", **where}),
            )

"""One meter's readings, divided into set-ups and loops."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, pairwise

from msgspec.structs import replace

from gravloop.journal.records import Action, Break, Height, Occupy, Rename
from gravloop.model import Reading

OCCUPATION_GAP = timedelta(minutes=20)
LOOP_GAP = timedelta(hours=6)
STAY_END = timedelta(minutes=30)
"""Of a stay longer than `LOOP_GAP`, this much closes the loop before and this much opens the loop after."""


@dataclass(slots=True)
class Visit:
    """The readings of one occupation, before they are reduced."""

    id: str
    readings: list[Reading]
    loop: str = ""
    starts_loop: bool = False
    after_tare: bool = False

    @property
    def station(self) -> str:
        return self.readings[0].station

    @property
    def start(self) -> datetime:
        return self.readings[0].time

    @property
    def end(self) -> datetime:
        return self.readings[-1].time


def visits_of(readings: Sequence[Reading], actions: Sequence[Action]) -> list[Visit]:
    """Divide readings that are in time order, and apply the actions that concern whole occupations."""
    breaks = [action for action in actions if isinstance(action, Break)]
    visits = _set_ups(readings, sorted(mark.time for mark in breaks if mark.time))
    if not visits:
        return visits
    opened = {action.id: action.time for action in actions if isinstance(action, Occupy)}
    if renames := [action for action in actions if isinstance(action, Rename)]:
        _correct(visits, renames, opened)
    visits = _split_long_stays(visits)
    if heights := [action for action in actions if isinstance(action, Height)]:
        _correct(visits, heights, opened)
    for mark in breaks:
        after = [visit for visit in visits if mark.time and visit.start >= mark.time]
        for visit in (_holding(visits, mark.occupation) if mark.occupation else after)[:1]:
            visit.after_tare |= mark.what == "tare"
            visit.starts_loop |= mark.what == "loop"
    _name_loops(visits)
    return visits


def _set_ups(readings: Sequence[Reading], cuts: list[datetime]) -> list[Visit]:
    visits: list[Visit] = []
    taken: set[str] = set()
    for reading in readings:
        if visits and _continues(visits[-1].readings[-1], reading, cuts):
            visits[-1].readings.append(reading)
            continue
        name = reading.occupation if reading.occupation and reading.occupation not in taken else reading.id
        taken.add(name)
        visits.append(Visit(name, [reading]))
    return visits


def _continues(last: Reading, reading: Reading, cuts: list[datetime]) -> bool:
    if (last.station, last.occupation, last.loop) != (reading.station, reading.occupation, reading.loop):
        return False
    if (last.dial is None) != (reading.dial is None):
        return False
    if None not in (last.height_m, reading.height_m) and last.height_m != reading.height_m:
        return False
    if cuts and bisect_right(cuts, last.time) != bisect_right(cuts, reading.time):
        return False
    led = reading.occupation is not None and reading.dial is not None  # a pause must not split a sequence
    return reading.time - last.time <= (LOOP_GAP if led else OCCUPATION_GAP)


def _holding(visits: list[Visit], occupation: str) -> list[Visit]:
    """An occupation's id is that of its set-up or of a reading, so it outlasts a change of grouping."""
    return [
        visit
        for visit in visits
        if visit.readings[0].occupation == occupation or any(r.id == occupation for r in visit.readings)
    ]


def corrected(
    station: str, ids: Container[str], began: datetime, actions: Iterable[Action]
) -> tuple[str, float | None]:
    """Return an occupation's station after its renames, and its height if that was corrected.

    `ids` are those that may name the occupation.
    """
    height_m = None
    for action in actions:
        match action:
            case Height() if action.occupation in ids:
                height_m = action.height_m
            case Rename(occupation=None) if action.old == station and began <= (action.until or began):
                station = action.new
            case Rename(occupation=str(occupation)) if occupation in ids:
                station = action.new
    return station, height_m


def _correct(visits: list[Visit], actions: Sequence[Action], opened: dict[str, datetime]) -> None:
    for visit in visits:
        occupy = visit.readings[0].occupation or ""
        ids = {occupy, *(reading.id for reading in visit.readings)}
        station, height_m = corrected(visit.station, ids, opened.get(occupy, visit.start), actions)
        if station != visit.station:
            visit.readings = [replace(reading, station=station) for reading in visit.readings]
        if height_m is not None:
            visit.readings = [replace(reading, height_m=height_m) for reading in visit.readings]


def _split_long_stays(visits: list[Visit]) -> list[Visit]:
    """Keep a meter that records overnight from gluing two days into one loop."""
    runs: list[list[Visit]] = [[visits[0]]]
    for last, visit in pairwise(visits):
        if visit.start - last.end > LOOP_GAP:
            runs.append([])
        runs[-1].append(visit)
    result: list[Visit] = []
    for run in runs:
        stays = [list(stay) for _, stay in groupby(run, key=lambda visit: visit.station)]
        for stay in stays:
            start, end = stay[0].start, stay[-1].end
            if end - start > LOOP_GAP and stay[0].readings[0].loop is None:
                if stay is not stays[0]:
                    _start_loop_at(stay, start + STAY_END)
                if stay is not stays[-1]:
                    _start_loop_at(stay, end - STAY_END)
            result += stay
    return result


def _start_loop_at(stay: list[Visit], time: datetime) -> None:
    index, visit = next((i, visit) for i, visit in enumerate(stay) if visit.end >= time)
    cut = bisect_left(visit.readings, time, key=lambda reading: reading.time)
    if cut and visit.readings[0].dial is None:
        rest = visit.readings[cut:]
        del visit.readings[cut:]
        visit = Visit(rest[0].id, rest)
        stay.insert(index + 1, visit)
    visit.starts_loop = True


def _name_loops(visits: list[Visit]) -> None:
    """A loop is named by its meter and its label or first day. A label holds across any gap."""
    used: Counter[str] = Counter()
    last = None
    for visit in visits:
        first = visit.readings[0]
        if (
            last is None
            or visit.starts_loop
            or first.loop != last.readings[0].loop
            or (first.loop is None and visit.start - last.end > LOOP_GAP)
        ):
            name = f"{first.meter} {first.loop or visit.start.date()}"
            used[name] += 1
            visit.loop = name if used[name] == 1 else f"{name} ({used[name]})"
        else:
            visit.loop = last.loop
        last = visit

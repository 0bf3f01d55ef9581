"""Divides one meter's readings into occupations and loops."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, pairwise

from msgspec.structs import replace

from gravloop.journal.actions import Action, Break, Height, Move, NoTare, Occupy, Rename, Shift
from gravloop.model import Reading
from gravloop.survey.edits import before_shifts
from gravloop.survey.station_key import keyed, under_key

OCCUPATION_GAP = timedelta(minutes=20)
LOOP_GAP = timedelta(hours=6)
RECORDING_END = timedelta(minutes=30)
"""Of a recording longer than `LOOP_GAP`, this much closes the loop before, and this much opens the next."""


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

    @property
    def names(self) -> set[str]:
        """The ids by which a correction may name it. They outlast a change of grouping."""
        return {self.readings[0].occupation or self.id, *(reading.id for reading in self.readings)}


def visits_of(readings: Sequence[Reading], actions: Sequence[Action]) -> list[Visit]:
    """Divide readings that are in time order, and apply the actions that concern whole occupations."""
    marks = [action for action in actions if isinstance(action, Break | NoTare)]
    cuts = sorted(mark.time for mark in marks if isinstance(mark, Break) and mark.time)
    readings = list(readings)
    for action in actions:
        if isinstance(action, Move):
            _move(readings, action, cuts)
    if not (visits := _grouped(readings, cuts)):
        return visits
    if any(isinstance(action, Rename) for action in actions):
        _correct(visits, [action for action in actions if isinstance(action, Rename | Shift | Occupy)])
    visits = _split_long_recordings(visits)
    if heights := [action for action in actions if isinstance(action, Height)]:
        _correct(visits, heights)
    if marks:
        _mark(visits, marks)
    _name_loops(visits)
    return visits


def corrected(
    station: str, names: Container[str], began: datetime, actions: Sequence[Action], line: str | None = None
) -> tuple[str, float | None]:
    """Return an occupation's station after its renames, and its height if that was corrected.

    `names` are the ids that may name the occupation, and `began` is its start after every shift.
    """
    height_m = None
    for index, action in enumerate(actions):
        if isinstance(action, Rename):
            action = under_key(action, station, line)
        match action:
            case Height() if action.occupation in names:
                height_m = action.height_m
            case Rename(occupation=str(occupation)) if occupation in names:
                station = action.new
            case Rename(occupation=None) if action.old == station:
                later = [each for each in actions[index:] if isinstance(each, Shift)]
                if not action.until or before_shifts(began, later) <= action.until:
                    station = action.new
    return station, height_m


def _correct(visits: list[Visit], actions: Sequence[Action]) -> None:
    opened = {action.id: action.time for action in actions if isinstance(action, Occupy)}
    corrections = [action for action in actions if not isinstance(action, Occupy)]
    named = {getattr(action, "occupation", None) for action in corrections}
    renamed = {action.old for action in corrections if isinstance(action, Rename) and not action.occupation}
    for visit in visits:
        line = visit.readings[0].line
        spellings = (
            {visit.station, keyed(line, visit.station), visit.station.removeprefix(f"{line}/")}
            if line
            else {visit.station}
        )
        if named.isdisjoint(names := visit.names) and renamed.isdisjoint(spellings):
            continue
        began = opened.get(visit.readings[0].occupation or "", visit.start)
        station, height_m = corrected(visit.station, names, began, corrections, line)
        if station != visit.station:
            visit.readings = [replace(reading, station=station) for reading in visit.readings]
        if height_m is not None:
            visit.readings = [replace(reading, height_m=height_m) for reading in visit.readings]


def _move(readings: list[Reading], move: Move, cuts: list[datetime]) -> None:
    """Put the moved readings at their station, in place."""
    first = next((index for index, reading in enumerate(readings) if reading.id == move.reading), None)
    if first is not None and readings[first].occupation is None:  # from a file, where nobody opened one
        end = first + 1
        while end < len(readings) and _continues(readings[end - 1], readings[end], cuts):
            end += 1
        chosen: Sequence[int] = range(first, end)
    else:
        if first is None:
            first = bisect_left(readings, move.time, key=lambda reading: reading.time)
        ids = {move.occupation, *move.replaces}
        chosen = [i for i in range(first, len(readings)) if readings[i].occupation in ids]
    for index in chosen:
        reading = readings[index]
        # The height that was given with `occupy` was measured at the old station.
        height_m = reading.height_m if move.height_m is None and not reading.occupation else move.height_m
        readings[index] = replace(reading, station=move.station, occupation=move.id, height_m=height_m)


def _grouped(readings: Sequence[Reading], cuts: list[datetime]) -> list[Visit]:
    """Group the readings. An occupation takes the id of its `occupy`, or else that of its first reading."""
    visits: list[Visit] = []
    taken: set[str] = set()
    for reading in readings:
        if visits and _continues(visits[-1].readings[-1], reading, cuts):
            visits[-1].readings.append(reading)
            continue
        name = reading.occupation if reading.occupation and reading.occupation not in taken else reading.id
        taken.add(name)
        visits.append(Visit(name, [reading], after_tare=reading.tare))
    return visits


def _continues(last: Reading, reading: Reading, cuts: list[datetime]) -> bool:
    """Tell whether a reading joins the one before. `cuts` are times of tares and loops."""
    if (last.station, last.occupation, last.loop) != (reading.station, reading.occupation, reading.loop):
        return False
    if reading.tare or (last.dial is None) != (reading.dial is None):
        return False
    if None not in (last.height_m, reading.height_m) and last.height_m != reading.height_m:
        return False
    if cuts and bisect_right(cuts, last.time) != bisect_right(cuts, reading.time):
        return False
    in_sequence = reading.occupation is not None and reading.dial is not None  # a pause must not split it
    return reading.time - last.time <= (LOOP_GAP if in_sequence else OCCUPATION_GAP)


def _mark(visits: list[Visit], marks: Sequence[Break | NoTare]) -> None:
    named = {name: visit for visit in reversed(visits) for name in visit.names}
    for mark in marks:
        if isinstance(mark, Break) and not mark.occupation and mark.time:
            index = bisect_left(visits, mark.time, key=lambda visit: visit.start)
            visit = visits[index] if index < len(visits) else None
        else:
            visit = named.get(mark.occupation or "")
        if visit and isinstance(mark, Break) and mark.what == "loop":
            visit.starts_loop = True
        elif visit:
            visit.after_tare = isinstance(mark, Break)


def _split_long_recordings(visits: list[Visit]) -> list[Visit]:
    """Keep a meter that records overnight from gluing two days into one loop.

    A stop is the successive occupations of one station.
    """
    days: list[list[Visit]] = [[visits[0]]]
    for last, visit in pairwise(visits):
        if visit.start - last.end > LOOP_GAP:
            days.append([])
        days[-1].append(visit)
    result: list[Visit] = []
    for day in days:
        stops = [list(stop) for _, stop in groupby(day, key=lambda visit: visit.station)]
        for stop in stops:
            start, end = stop[0].start, stop[-1].end
            if end - start > LOOP_GAP and stop[0].readings[0].loop is None:
                if stop is not stops[0]:
                    _start_loop_at(stop, start + RECORDING_END)
                if stop is not stops[-1]:
                    _start_loop_at(stop, end - RECORDING_END)
            result += stop
    return result


def _start_loop_at(stop: list[Visit], time: datetime) -> None:
    index, visit = next((i, visit) for i, visit in enumerate(stop) if visit.end >= time)
    cut = bisect_left(visit.readings, time, key=lambda reading: reading.time)
    if cut and visit.readings[0].dial is None:
        rest = visit.readings[cut:]
        del visit.readings[cut:]
        visit = Visit(rest[0].id, rest)
        stop.insert(index + 1, visit)
    visit.starts_loop = True


def _name_loops(visits: list[Visit]) -> None:
    """Name each loop by its meter and its label or first day. A label holds across any gap."""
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

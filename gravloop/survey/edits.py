"""The operator's actions, applied to one meter's readings. The readings in the journal never change."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from msgspec.structs import replace

from gravloop.journal.records import Action, Exclude, Finish, Occupy, Position, Pressure, Shift
from gravloop.model import Reading

FORGOTTEN_AFTER = timedelta(hours=6)
"""A station that was never finished closes after this long without a reading."""
SENSOR_REACH = timedelta(minutes=10)
"""How far in time a GPS fix or an air pressure may be from the reading that uses it."""

_YEAR_S = 365.25 * 86400
_Timed = TypeVar("_Timed")
_Sensed = TypeVar("_Sensed", Position, Pressure)


def on_true_clock(item: _Timed, steps_s: Mapping[str, float]) -> _Timed:
    """Correct the time of anything that the host's clock timed before that clock was stepped."""
    step_s = steps_s.get(getattr(item, "epoch", None) or "")
    name = "until" if hasattr(item, "until") else "time"
    if not step_s or (time := getattr(item, name)) is None:
        return item
    return replace(item, **{name: _moved(time, step_s)})  # type: ignore[type-var]


def edited(readings: Iterable[Reading], actions: Sequence[Action]) -> list[Reading]:
    """The readings in time order, shifted, marked, and at the stations that the operator had open."""
    result = list(readings)
    marks: dict[str, Exclude] = {}
    for action in actions:
        if isinstance(action, Shift):
            result = [_shifted(reading, action) for reading in result]
        elif isinstance(action, Exclude):
            marks.update(dict.fromkeys(action.readings, action))
    if marks:
        result = [
            _marked(reading, marks[reading.id]) if reading.id in marks else reading for reading in result
        ]
    result.sort(key=lambda reading: reading.time)
    return _at_open_stations(result, actions)


def nearest(series: Sequence[_Sensed], time: datetime) -> _Sensed | None:
    """The entry of a series in time order that is nearest to a time, if it is within reach."""
    index = bisect_left(series, time, key=lambda entry: entry.time)
    best = min(series[max(index - 1, 0) : index + 1], key=lambda entry: abs(entry.time - time), default=None)
    return best if best and abs(best.time - time) <= SENSOR_REACH else None


def with_host_shifts(items: Iterable[_Timed], actions: Sequence[Action]) -> list[_Timed]:
    """Move what the host's clock timed by the shifts which say that it was wrong."""
    result = list(items)
    for action in actions:
        if isinstance(action, Shift) and action.host:
            result = [_shifted(item, action) for item in result]
    return result


def _shifted(item: _Timed, shift: Shift) -> _Timed:
    time = getattr(item, "time", None)
    if time is None or (shift.start and time < shift.start) or (shift.end and time > shift.end):
        return item
    return replace(item, time=_moved(time, shift.seconds))  # type: ignore[type-var]


def _moved(time: datetime, seconds: float) -> datetime:
    """A time that would leave the calendar stays where it is."""
    return time + timedelta(seconds=seconds) if 1001 < time.year + seconds / _YEAR_S < 8999 else time


def _marked(reading: Reading, mark: Exclude) -> Reading:
    return replace(reading, excluded=mark.excluded, note=mark.reason or reading.note)


def _at_open_stations(readings: list[Reading], actions: Sequence[Action]) -> list[Reading]:
    occupies = sorted((action for action in actions if isinstance(action, Occupy)), key=lambda a: a.time)
    if not occupies:
        return readings
    by_id = {occupy.id: occupy for occupy in occupies}
    starts = [occupy.time for occupy in occupies]
    ends = {action.occupation: action.time for action in actions if isinstance(action, Finish)}
    last_seen = {occupy.id: occupy.time for occupy in occupies}

    def open_at(time: datetime) -> Occupy | None:
        if not (index := bisect_right(starts, time)):
            return None
        occupy = occupies[index - 1]
        if time > ends.get(occupy.id, last_seen[occupy.id] + FORGOTTEN_AFTER):
            return None
        last_seen[occupy.id] = time
        return occupy

    result = []
    for reading in readings:
        occupy = by_id.get(reading.occupation) if reading.occupation else open_at(reading.time)
        if occupy:
            height_m = reading.height_m if occupy.height_m is None else occupy.height_m
            reading = replace(reading, station=occupy.station, occupation=occupy.id, height_m=height_m)
        result.append(reading)
    return result

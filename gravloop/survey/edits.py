"""Applies people's corrections to one meter's readings. The readings in the journal never change."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import reduce
from typing import TypeVar

from msgspec.structs import replace

from gravloop.journal.actions import (
    Action,
    Exclude,
    Finish,
    Move,
    Occupy,
    SetConstants,
    SetDial,
    SetScale,
    Shift,
    Start,
)
from gravloop.journal.records import Position, Pressure
from gravloop.model import Reading
from gravloop.parameters import DatedScale, Meter
from gravloop.settings.overlay import overlay

FORGOTTEN_AFTER = timedelta(hours=6)
"""An occupation that was never finished ends after this long without a reading."""
SENSOR_REACH = timedelta(minutes=10)
"""How far in time a GPS fix or an air pressure may be from the reading that uses it."""
MOMENT = timedelta(milliseconds=1)

_YEAR_S = 365.25 * 86400
_DAY = timedelta(days=1)
_Timed = TypeVar("_Timed")
_Sensed = TypeVar("_Sensed", Position, Pressure)


def on_true_clock(item: _Timed, steps_s: Mapping[str, float]) -> _Timed:
    """Correct the time of anything that the computer's clock timed before that clock was stepped."""
    if not (step_s := steps_s.get(getattr(item, "epoch", None) or "")):
        return item
    if isinstance(item, Shift):
        return replace(item, step_s=step_s)
    name = "until" if hasattr(item, "until") else "time"
    if (time := getattr(item, name)) is None:
        return item
    return replace(item, **{name: _moved(time, step_s)})  # type: ignore[type-var]


def edited(readings: Iterable[Reading], actions: Sequence[Action]) -> list[Reading]:
    """Return the readings in time order, shifted, marked, and at the stations that the operator had open."""
    result = list(readings)
    marks: dict[str, Exclude] = {}
    dials: dict[str, float] = {}
    for action in actions:
        if isinstance(action, Shift):
            result = [_shifted(reading, action) for reading in result]
        elif isinstance(action, Exclude):
            marks.update(dict.fromkeys(action.readings, action))
        elif isinstance(action, SetDial):
            dials.update(dict.fromkeys(action.readings, action.dial))
    if dials:
        result = [replace(each, dial=dials[each.id]) if each.id in dials else each for each in result]
    if marks:
        result = [
            _marked(reading, marks[reading.id]) if reading.id in marks else reading for reading in result
        ]
    result.sort(key=lambda reading: reading.time)
    return _at_open_stations(result, actions)


def nearest(series: Sequence[_Sensed], time: datetime) -> _Sensed | None:
    """Find the entry of a series in time order that is nearest to a time, if it is within reach."""
    index = bisect_left(series, time, key=lambda entry: entry.time)
    best = min(series[max(index - 1, 0) : index + 1], key=lambda entry: abs(entry.time - time), default=None)
    return best if best and abs(best.time - time) <= SENSOR_REACH else None


def with_host_shifts(items: Iterable[_Timed], actions: Sequence[Action]) -> list[_Timed]:
    """Move what the computer's clock timed by the shifts which say that it was wrong."""
    result = list(items)
    for action in actions:
        if isinstance(action, Shift) and action.host:
            result = [_shifted(item, action) for item in result]
    return result


def before_shifts(time: datetime, shifts: Sequence[Shift]) -> datetime:
    """Return the time that something had before these shifts."""
    for shift in reversed(shifts):
        if _covers(shift, earlier := _moved(time, -shift.seconds)):
            time = earlier
    return time


def with_constants(meter: Meter, actions: Iterable[Action]) -> Meter:
    """Put the constants that people have set, other than scales, over a meter's own."""
    return reduce(overlay, (each.constants for each in actions if isinstance(each, SetConstants)), meter)


def with_scales(meter: Meter, actions: Iterable[Action]) -> Meter:
    """Put the scales that people have set over a meter's constants."""
    for action in actions:
        if not isinstance(action, SetScale):
            continue
        if not (action.valid_from or action.valid_until):
            meter = replace(meter, scale=action.scale, scales=())
            continue
        new = DatedScale(action.scale, action.valid_from, action.valid_until)
        periods = meter.scales or (DatedScale(meter.scale or 1.0),)
        kept = [part for period in periods for part in _outside(period, new)]
        scales = sorted([*kept, new], key=lambda each: each.valid_from or date.min)
        meter = replace(meter, scale=None, scales=tuple(scales))
    return meter


def _outside(period: DatedScale, other: DatedScale) -> list[DatedScale]:
    """Return the parts of a period that lie before and after another."""
    first, last = period.valid_from or date.min, period.valid_until or date.max
    parts = []
    if other.valid_from and first < other.valid_from:
        parts.append(replace(period, valid_until=min(last, other.valid_from - _DAY)))
    if other.valid_until and other.valid_until < last:
        parts.append(replace(period, valid_from=max(first, other.valid_until + _DAY)))
    return parts


def _covers(shift: Shift, time: datetime) -> bool:
    return (shift.start or time) <= time <= (shift.end or time)


def _shifted(item: _Timed, shift: Shift) -> _Timed:
    if (time := getattr(item, "time", None)) is None:
        return item
    step_s = shift.step_s if shift.step_s and getattr(item, "epoch", None) == shift.epoch else 0.0
    if abs(step_s) > abs(shift.seconds) / 2:
        return item  # the clock was set afterwards, which has mended the same error
    if not _covers(shift, _moved(time, -step_s) if step_s else time):
        return item
    return replace(item, time=_moved(time, shift.seconds))  # type: ignore[type-var]


def _moved(time: datetime, seconds: float) -> datetime:
    """Add seconds to a time, unless that would leave the calendar."""
    return time + timedelta(seconds=seconds) if 1001 < time.year + seconds / _YEAR_S < 8999 else time


def _marked(reading: Reading, mark: Exclude) -> Reading:
    return replace(reading, excluded=mark.excluded, note=mark.reason or reading.note)


def _starts(readings: list[Reading], actions: Sequence[Action]) -> list[tuple[datetime, Occupy]]:
    """List when each occupation that an operator opened began, in time order."""
    occupies = [action for action in actions if isinstance(action, Occupy)]
    firsts = {action.occupation: action.reading for action in actions if isinstance(action, Start)}
    named = {*firsts.values(), *(occupy.after_reading for occupy in occupies)} - {None}
    found = {reading.id: reading for reading in readings if reading.id in named} if named else {}

    def start(occupy: Occupy) -> datetime:
        if first := found.get(firsts.get(occupy.id, "")):
            return first.time
        before = found.get(occupy.after_reading or "")
        return max(occupy.time, before.time + MOMENT) if before and not before.excluded else occupy.time

    return sorted(((start(occupy), occupy) for occupy in occupies), key=lambda pair: pair[0])


def _at_open_stations(readings: list[Reading], actions: Sequence[Action]) -> list[Reading]:
    """Give each reading the station and height of the occupation that was open when it was taken."""
    if not (starts := _starts(readings, actions)):
        return readings
    times = [time for time, _ in starts]
    by_id = {occupy.id: occupy for _, occupy in starts}
    last_seen = {occupy.id: time for time, occupy in starts}
    opened_as: dict[str, str] = {}  # finishing a moved part finishes the occupation that it was part of
    ends = {}
    named = {action.after_reading for action in actions if isinstance(action, Finish)} - {None}
    last_times = {reading.id: reading.time for reading in readings if reading.id in named} if named else {}
    for action in actions:
        if isinstance(action, Move):
            opened_as[action.id] = opened_as.get(action.occupation, action.occupation)
        elif isinstance(action, Finish):
            last = last_times.get(action.after_reading or "", action.time)
            ends[opened_as.get(action.occupation, action.occupation)] = max(action.time, last)

    def open_at(time: datetime) -> Occupy | None:
        if not (index := bisect_right(times, time)):
            return None
        occupy = starts[index - 1][1]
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

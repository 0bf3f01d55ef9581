"""Finds a clock that is whole hours off, by how much better the tide fits when the times are shifted.

Each piece of a run, a day at most, is fitted with a value for each station, a linear drift and at most one
tare or bad occupation, once for each shift. A clock stays wrong until somebody sets it, so the shifts of all
pieces are chosen together, with a price on every change (Viterbi's algorithm).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import median_low
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.quality.runs import Run
from gravloop.quality.wording import Remedy, alarm
from gravloop.survey.results import Occupation
from gravloop.survey.verdict.closures import DAY_S
from gravloop.text import iso_time

Floats = NDArray[np.float64]

LARGEST_SHIFT_H = 24
"""A zone entered with the wrong sign is off by twice its offset."""
GAIN = 1.8
"""How many times smaller the misfit must become. Ocean loading alone can move the tide by half an hour."""
LEAST_FREEDOM = 3
# Prices, as natural logarithms of odds.
_WRONG_CLOCK = 7.0
_ONE_FAULT = 6.0
_RIVAL = 2.0

_SHIFTS_H = np.array([*range(-LARGEST_SHIFT_H, LARGEST_SHIFT_H + 1), -0.5, 0.5])
_RIGHT, _HALVES = LARGEST_SHIFT_H, slice(-2, None)
# Summer time is the common mistake, and the tide nearly repeats after 12 and 25 hours.
_ENTRY = np.where(_SHIFTS_H == 0, 0.0, _WRONG_CLOCK + 1.5 * np.log(np.maximum(np.abs(_SHIFTS_H), 1)))
_ENTRY[_HALVES] = math.inf  # never the answer, only a check on it
_BIN_S = 1800
_NODE_S = 1200
_MOST_POINTS = 150
_TRUST = 4.0
"""The assumed noise weighs as much as this many residuals."""
_OCCUPATION_SHARE = 0.2
"""That noise as a share of a tie's least limit. The learned noise would hold the wrong tide itself."""
_DRIFT_UGAL_PER_DAY = 80.0
_MODEL_UGAL = 2.0
"""What is left of the tide at best."""
_WILD_TIMES_USUAL, _WILD_SHARE = 3.0, 0.5
"""A piece has faults of its own if at every shift its misfit is this many times that of the others, and
over this share of a tie's least limit."""


class _Point(NamedTuple):
    time_s: float
    gravity_ugal: float
    occupation: Occupation


class _Piece(NamedTuple):
    run: Run
    points: list[_Point]
    freedom: int
    squares: Floats
    """Of the residuals, for each shift."""
    costs: Floats
    drifts_ugal_per_day: Floats


def check_clock(runs: Sequence[Run]) -> list[tuple[Finding, list[Run]]]:
    """Return a finding for each stretch in which one meter's clock was off, with the runs that it spoils."""
    if not runs or runs[0].reduction.options.tide == "none":
        return []
    pieces = [piece for run in runs for points in _divided(run) if (piece := _fitted(run, points))]
    found = []
    for shift, group in groupby(zip(_best_shifts(pieces), pieces, strict=True), key=lambda pair: pair[0]):
        stretch = [piece for _, piece in group]
        if shift != _RIGHT and (finding := _finding(stretch, shift, whole=len(stretch) == len(pieces))):
            found.append((finding, [piece.run for piece in _without_wild(stretch)]))
    return found


def _divided(run: Run) -> Iterator[list[_Point]]:
    points = [point for occupation in run.occupations for point in _points(occupation)]
    if points:
        span_days = (points[-1].time_s - points[0].time_s) / DAY_S
        count = min(max(math.ceil(span_days), math.ceil(len(points) / _MOST_POINTS)), len(points))
        for piece in range(count):
            yield points[piece * len(points) // count : (piece + 1) * len(points) // count]


def _points(occupation: Occupation) -> Iterator[_Point]:
    """Yield the occupation's mean, or one for each half hour of a long one."""
    rows = occupation.observations
    if occupation.latitude is None or occupation.longitude is None or not occupation.tide_correction_ugal:
        return
    if (rows[-1].reading.time - rows[0].reading.time).total_seconds() < _BIN_S:
        yield _Point(occupation.time.timestamp(), 1000 * occupation.gravity_mgal, occupation)
        return
    times_s = np.array([each.reading.time.timestamp() for each in rows if each.used])
    values_ugal = 1000 * np.array([each.gravity_mgal for each in rows if each.used])
    _, bins, counts = np.unique((times_s - times_s[0]) // _BIN_S, return_inverse=True, return_counts=True)
    means = [(np.bincount(bins, column) / counts).tolist() for column in (times_s, values_ugal)]
    yield from (_Point(time_s, value, occupation) for time_s, value in zip(*means, strict=True))


@functools.lru_cache(maxsize=1024)
def _tide_of_day(day: int, latitude: float, longitude: float) -> Floats:
    """Tabulate a day's tide. Longman's is enough, as only its change with the shift is used."""
    times_s = day * DAY_S + np.arange(0, DAY_S, _NODE_S)
    return tide_correction_ugal(times_s, latitude=latitude, longitude=longitude, model="longman")


def _fitted(run: Run, points: list[_Point]) -> _Piece | None:
    columns: dict[str, int] = {}
    stations = [columns.setdefault(point.occupation.station, len(columns)) for point in points]
    count, freedom = len(points), len(points) - len(columns) - 1
    if freedom < 1 or not 0 < points[-1].time_s - points[0].time_s <= 3 * DAY_S:
        return None
    times_s, values_ugal = np.array([point[:2] for point in points]).T
    middle = points[count // 2].occupation
    first, last = int(times_s[0] // DAY_S) - 1, int(times_s[-1] // DAY_S) + 2
    place = round(middle.latitude or 0.0), round(middle.longitude or 0.0)
    try:
        tide = np.concatenate([_tide_of_day(day, *place) for day in range(first, last + 1)])
    except InputError:
        return None  # a date for which there is no tide
    nodes = (times_s[:, None] + 3600 * _SHIFTS_H - first * DAY_S) / _NODE_S
    tides = np.interp(nodes, np.arange(len(tide)), tide)

    shifted = values_ugal[:, None] + tides - tides[:, [_RIGHT]]
    whole = np.column_stack([times_s - times_s[0], shifted, np.tri(count, count - 1, -1), np.eye(count)])
    members = np.eye(len(columns))[stations]
    whole -= members @ (members.T @ whole / members.sum(axis=0)[:, None])
    time, whole = whole[:, 0], whole[:, 1:]
    if not time.any():
        return None
    rates = time @ whole / (time @ time)
    whole -= np.outer(time, rates)
    residuals, faults = whole[:, : len(_SHIFTS_H)], whole[:, len(_SHIFTS_H) :]
    squares = (residuals**2).sum(axis=0)
    mended = squares - ((faults.T @ residuals) ** 2 / ((faults**2).sum(axis=0)[:, None] + 1e-9)).max(axis=0)

    # Student's likelihood: the meter's noise is only roughly known.
    floor = _TRUST * (_OCCUPATION_SHARE * run.least_limit_ugal) ** 2 + freedom * _MODEL_UGAL**2
    plain = (freedom + _TRUST) / 2 * np.log1p(squares / floor)
    faulty = (freedom + _TRUST) / 2 * np.log1p(np.maximum(mended, 0) / floor) + _ONE_FAULT
    squares = np.where(faulty < plain, np.maximum(mended, 0), squares)
    return _Piece(run, points, freedom, squares, np.minimum(plain, faulty), DAY_S * rates[: len(_SHIFTS_H)])


def _best_shifts(pieces: list[_Piece]) -> list[int]:
    totals, steps = _ENTRY, []
    for piece in pieces:
        best = int(totals.argmin())
        changed = totals[best] + np.maximum(_ENTRY, _WRONG_CLOCK / 2)
        steps.append((best, changed < totals))
        totals = np.minimum(totals, changed) + piece.costs
    shifts, shift = [], int(totals.argmin())
    for best, changes in reversed(steps):
        shifts.append(shift)
        shift = best if changes[shift] else shift
    return shifts[::-1]


def _drift_costs(pieces: list[_Piece]) -> Floats:
    """Price the drift that each shift needs, which tells apart shifts that fit alike: it should be steady.

    This has no say in whether the clock is wrong, because a meter's real drift may be far from its setting.
    """
    drifts = np.array([piece.drifts_ugal_per_day for piece in pieces])
    middle = np.median(drifts, axis=0)
    strays = np.vstack([drifts - middle, middle - pieces[0].run.reduction.meter.drift_ugal_per_day])
    costs: Floats = 1.5 * np.log1p((strays / _DRIFT_UGAL_PER_DAY) ** 2).sum(axis=0)
    return costs


def _without_wild(pieces: list[_Piece]) -> list[_Piece]:
    """Leave out the pieces that no shift can fit. They say nothing of the clock, and would drown the rest."""
    best_ugal = [math.sqrt(piece.squares.min() / piece.freedom) for piece in pieces]
    limit_ugal = max(_WILD_TIMES_USUAL * median_low(best_ugal), _WILD_SHARE * pieces[0].run.least_limit_ugal)
    return [piece for piece, ugal in zip(pieces, best_ugal, strict=True) if ugal <= limit_ugal]


def _finding(pieces: list[_Piece], shift: int, *, whole: bool) -> Finding | None:
    sound = _without_wild(pieces)
    freedom = sum(piece.freedom for piece in sound)
    misfits_ugal = np.sqrt(np.sum([piece.squares for piece in sound], axis=0) / freedom)
    now_ugal, then_ugal = misfits_ugal[_RIGHT], misfits_ugal[shift]
    if freedom < LEAST_FREEDOM or now_ugal < GAIN * math.hypot(then_ugal, _MODEL_UGAL):
        return None
    costs = np.sum([piece.costs for piece in sound], axis=0) + _ENTRY + _drift_costs(sound)
    costs[_RIGHT] = math.inf
    shift = int(costs.argmin())
    then_ugal = misfits_ugal[shift]
    if abs(_SHIFTS_H[shift]) > 1 and misfits_ugal[_HALVES].min() < GAIN * math.hypot(then_ugal, _MODEL_UGAL):
        return None  # a coast's late tide looks much like yesterday's
    rivals = [
        f"{_SHIFTS_H[i]:+.0f}" for i in costs.argsort()[:4] if i != shift and costs[i] < costs[shift] + _RIVAL
    ]
    hours, first = int(_SHIFTS_H[shift]), pieces[0].points[0].occupation
    last = pieces[-1].points[-1].occupation
    start, end = first.observations[0], last.observations[-1]
    when = "" if whole else f" from {start.reading.time:%Y-%m-%d %H:%M} to {end.reading.time:%Y-%m-%d %H:%M}"
    doubt = f" ({' or '.join(rivals)} h fits too)" if rivals else ""
    message = (
        f"The clock of {first.meter} seems {abs(hours)} h {'slow' if hours > 0 else 'fast'}{when}: with "
        f"{hours:+d} h the tide fits to {then_ugal:.0f} µGal, not {now_ugal:.0f}{doubt}. "
        f"Check its clock, time zone and longitude, then shift those times by {hours:+d} h."
    )
    remedy: Remedy = {"verb": "shift", "meter": first.meter, "hours": hours}
    remedy |= {"start": iso_time(start.reading.time), "end": iso_time(end.reading.time)}
    if whole and pieces[0].run.reduction.span is None:
        remedy = {"verb": "shift", "meter": first.meter, "hours": hours, "scope": "all"}
    return replace(alarm(last, "clock", hours, "h", message, remedy), shift_h=hours)

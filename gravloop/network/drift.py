"""Drift models, as columns of the design matrix."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gravloop.network.arrays import Floats, Indices, Sparse
from gravloop.network.method import Method
from gravloop.network.occupations import DAY_S, OccupationArrays

_LONGEST_PAUSE_DAYS = 14


class Span(NamedTuple):
    """A stretch of time with one rate."""

    meter: int
    loop: str | None
    start_s: float
    end_s: float
    continues: bool = False
    """The drift curve runs on from the span before."""


@dataclass(frozen=True)
class DriftColumns:
    """A rate in µGal a day for each span; then, with quadratic drift, a second term for each."""

    spans: list[Span]
    matrix: Sparse
    """The drift within each observation."""
    prior: Sparse
    """Pseudo-observations: combinations of the rates that are expected to be near 0."""
    prior_meter: Indices


def drift_columns(arrays: OccupationArrays, method: Method, starts: Indices, ends: Indices) -> DriftColumns:
    if method.drift == "smooth":
        return _daily_rates(arrays, starts, ends)
    per_loop = method.drift_per == "loop"
    owners = (arrays.loop if per_loop else arrays.meter)[ends]
    _, firsts, span = np.unique(owners, return_index=True, return_inverse=True)
    from_s, to_s = arrays.time_s[starts], arrays.time_s[ends]
    first_s, last_s = np.minimum.reduceat(from_s, firsts), np.maximum.reduceat(to_s, firsts)
    spans = [
        Span(int(arrays.meter[end]), arrays.occupations[end].loop if per_loop else None, start_s, end_s)
        for end, start_s, end_s in zip(ends[firsts].tolist(), first_s.tolist(), last_s.tolist(), strict=True)
    ]
    middle_s = ((first_s + last_s) / 2)[span]  # counted from here, the linear term is the span's mean rate
    before, after = (from_s - middle_s) / DAY_S, (to_s - middle_s) / DAY_S
    terms = [
        sparse.coo_array((after**power - before**power, (np.arange(len(ends)), span)))
        for power in ((1, 2) if method.drift == "quadratic" else (1,))
    ]
    matrix = sparse.hstack(terms, format="coo")
    return DriftColumns(spans, matrix, sparse.coo_array((0, matrix.shape[1])), np.empty(0, np.intp))


def _daily_rates(arrays: OccupationArrays, starts: Indices, ends: Indices) -> DriftColumns:
    """Give each meter a rate for each day, with a prior that keeps their second differences small."""
    spans: list[Span] = []
    position = np.empty((2, len(ends)))  # of each observation's two times, in days along the columns
    for meter in np.unique(arrays.meter[ends]).tolist():
        own = np.flatnonzero(arrays.meter[ends] == meter)
        times_s = arrays.time_s[np.stack([starts[own], ends[own]])]
        night_s = _night_s(times_s[1])
        days = (times_s - night_s) / DAY_S
        for period in _working_periods(days):
            first, last = int(np.floor(days[0, period].min())), int(np.floor(days[1, period].max()))
            position[:, own[period]] = days[:, period] - first + len(spans)
            edges_s = night_s + DAY_S * np.arange(first, last + 2)
            edges_s[[0, -1]] = times_s[0, period].min(), times_s[1, period].max()
            spans += [
                Span(meter, None, a, b, day > 0) for day, (a, b) in enumerate(pairwise(edges_s.tolist()))
            ]
    first_day, last_day = np.minimum(position.astype(np.intp), len(spans) - 1)
    counts = last_day - first_day + 1
    rows = np.repeat(np.arange(len(ends)), counts)
    day = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts - first_day, counts)
    overlap = np.minimum(position[1, rows], day + 1) - np.maximum(position[0, rows], day)
    matrix = sparse.coo_array((overlap, (rows, day)), shape=(len(ends), len(spans)))
    continues = np.array([span.continues for span in spans])
    middles = np.flatnonzero(continues[:-1] & continues[1:])
    places = np.repeat(np.arange(len(middles)), 3), (middles[:, None] + [-1, 0, 1]).ravel()
    prior = sparse.coo_array(
        (np.tile([1.0, -2.0, 1.0], len(middles)), places), shape=(len(middles), len(spans))
    )
    return DriftColumns(spans, matrix, prior, np.array([spans[middle].meter for middle in middles], np.intp))


def _night_s(times_s: Floats) -> float:
    """Find the hour opposite the meter's working hours. Its days change then, whatever the time zone."""
    busiest = np.angle(np.exp(2j * np.pi * (times_s % DAY_S) / DAY_S).sum()) / (2 * np.pi)
    return 3600.0 * round(24 * float(busiest) + 12)


def _working_periods(days: Floats) -> list[Indices]:
    """Split the observations at pauses so long that the rate before says nothing of the rate after."""
    order = np.argsort(days[0], kind="stable")
    pauses = days[0, order[1:]] - np.maximum.accumulate(days[1, order])[:-1]
    return np.split(order, np.flatnonzero(pauses > _LONGEST_PAUSE_DAYS) + 1)

"""Drift models, as columns of the design matrix."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gravloop.network.arrays import Floats, Indices, Sparse
from gravloop.network.method import Method
from gravloop.network.occupations import DAY_S, OccupationArrays

_LONGEST_PAUSE_DAYS = 14
_NONE: Indices = np.empty(0, np.intp)
_Scalar = TypeVar("_Scalar", bound=np.generic)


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
    """A rate in µGal a day for each span; with quadratic drift, then a second term for each.

    With pooled drift, each meter's mean of each term follows.
    """

    spans: list[Span]
    terms: int
    matrix: Sparse
    """The drift within each observation."""
    prior: Sparse
    """Pseudo-observations: combinations of the rates that are expected to be near 0."""
    prior_meter: Indices
    prior_term: Indices
    mean_meter: Indices
    """The meter of each column of means."""

    def by_span(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """Arrange values of these columns with a row for each term and a column for each span."""
        return values[: self.terms * len(self.spans)].reshape(self.terms, len(self.spans))

    def of_means(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        return values[self.terms * len(self.spans) :]


def drift_columns(arrays: OccupationArrays, method: Method, starts: Indices, ends: Indices) -> DriftColumns:
    """Build the drift's columns. Ties that were reduced elsewhere have no drift left in them."""
    rows = np.flatnonzero(~arrays.given[ends])
    if not len(rows):
        return _without_prior([], 1, sparse.coo_array((len(ends), 0)))
    if method.drift == "smooth":
        columns = _daily_rates(arrays, starts[rows], ends[rows])
    else:
        columns = _polynomials(arrays, method, starts[rows], ends[rows])
        if method.drift_per == "pooled":
            columns = _pooled(columns)
    matrix, shape = columns.matrix, (len(ends), columns.prior.shape[1])
    return replace(
        columns, matrix=sparse.coo_array((matrix.data, (rows[matrix.row], matrix.col)), shape=shape)
    )


def _without_prior(spans: list[Span], terms: int, matrix: Sparse) -> DriftColumns:
    return DriftColumns(spans, terms, matrix, sparse.coo_array((0, matrix.shape[1])), _NONE, _NONE, _NONE)


def _polynomials(arrays: OccupationArrays, method: Method, starts: Indices, ends: Indices) -> DriftColumns:
    per_loop = method.drift_per != "meter"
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
    return _without_prior(spans, len(terms), sparse.hstack(terms, format="coo"))


def _pooled(loops: DriftColumns) -> DriftColumns:
    """Add each meter's mean of each term, and a prior that keeps its loops' terms near that mean."""
    meters, own = np.unique([span.meter for span in loops.spans], return_inverse=True)
    term = np.repeat(np.arange(loops.terms), len(own))
    mean = term * len(meters) + np.tile(own, loops.terms)
    means = sparse.coo_array((np.ones(len(mean)), (np.arange(len(mean)), mean)))
    prior = sparse.hstack([sparse.eye_array(len(mean)), -means], format="coo")
    mean_meter = np.tile(meters, loops.terms)
    return replace(loops, prior=prior, prior_meter=mean_meter[mean], prior_term=term, mean_meter=mean_meter)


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
    meters = np.array([spans[middle].meter for middle in middles], np.intp)
    return DriftColumns(spans, 1, matrix, prior, meters, np.zeros_like(meters), _NONE)


def _night_s(times_s: Floats) -> float:
    """Find the hour opposite the meter's working hours. Its days change then, whatever the time zone."""
    busiest = np.angle(np.exp(2j * np.pi * (times_s % DAY_S) / DAY_S).sum()) / (2 * np.pi)
    return 3600.0 * round(24 * float(busiest) + 12)


def _working_periods(days: Floats) -> list[Indices]:
    """Split the observations at pauses so long that the rate before says nothing of the rate after."""
    order = np.argsort(days[0], kind="stable")
    pauses = days[0, order[1:]] - np.maximum.accumulate(days[1, order])[:-1]
    return np.split(order, np.flatnonzero(pauses > _LONGEST_PAUSE_DAYS) + 1)

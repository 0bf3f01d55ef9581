"""The catalogue of tidal waves, and their sum at many times and places.

The waves are summed once for each day, into a few polynomials in the time of day that hold for the whole
Earth. A place only weights those, so neither a long series nor a large network pays for every wave.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from importlib import resources
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.typing import NDArray

from gravloop.corrections.astronomy import FREQUENCIES_CPD, doodson_arguments
from gravloop.corrections.times import CENTURY_S, DAY_S, J2000_S, Floats

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]

_TERMS = 22  # of a day's polynomial: what they leave out is below 0.0001 µGal
_DAYS_KEPT = 64
_ROWS_AT_ONCE = 2048


class Catalogue(NamedTuple):
    """One entry a wave. Its potential at Greenwich is the real part of `amplitude * exp(i argument)`."""

    degree: Indices
    order: Indices
    numbers: Floats
    """The multiples of Doodson's five arguments."""
    frequency_cpd: Floats
    amplitude: Complexes
    """In m²/s² at J2000."""
    rate: Complexes
    """Of the amplitude, for a Julian century."""


@cache
def catalogue() -> Catalogue:
    lines = resources.files("gravloop.corrections").joinpath("waves.csv").read_text("ascii").splitlines()
    table = np.loadtxt(lines, delimiter=",")
    degree, order = table[:, :2].T.astype(np.intp)
    amplitude, rate = 1e-8 * (table[:, 6::2] - 1j * table[:, 7::2]).T
    return Catalogue(degree, order, table[:, 1:6], table[:, 1:6] @ FREQUENCIES_CPD, amplitude, rate)


@cache
def _shapes() -> Complexes:
    """Each wave's course through a day, as a polynomial from -1 to 1 about noon, highest power first."""
    nodes = chebpts1(_TERMS)
    values = np.exp(1j * np.pi * nodes[:, None] * catalogue().frequency_cpd)
    return np.linalg.solve(np.vander(nodes), values).T.astype(np.complex128)


class WaveSum:
    """Waves gathered into parts. Within a part, the waves keep the same proportions at every place."""

    def __init__(self, parts: Sequence[tuple[Indices, Floats]]) -> None:
        """A part is its waves' places in the catalogue, and a factor for each of them."""
        self._parts = [(waves, _shapes()[waves] * factors[:, None]) for waves, factors in parts]
        self._polynomials = lru_cache(_DAYS_KEPT)(self._polynomials_of)

    def at(self, seconds: Floats, places: Indices, weights: Callable[[Indices], Complexes]) -> Floats:
        """The sum at each time. `places` numbers the times' places; `weights` gives each a row of parts."""
        result = np.empty(len(seconds))
        weighted, weight = np.empty(0, np.intp), np.empty((0, 0), np.complex128)
        days = np.floor(seconds / DAY_S)
        order = np.argsort(days, kind="stable")
        for start in range(0, len(order), _ROWS_AT_ONCE):
            rows = order[start : start + _ROWS_AT_ONCE]
            here, which = _distinct(places[rows])
            if not np.array_equal(here, weighted):
                weighted, weight = here, weights(here)
            from_noon, total = 2 * (seconds[rows] / DAY_S - days[rows]) - 1, np.zeros(len(rows))
            for term in self._terms(days[rows], weight, which):
                total *= from_noon
                total += term
            result[rows] = total
        return result

    def _terms(self, days: Floats, weight: Complexes, which: Indices) -> Floats:
        """Return a column with each row's polynomial. The rows are in the order of their days."""
        terms = np.empty((_TERMS, len(days)))
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), len(days)]):
            own = which[first:end]
            low, high = own.min(), own.max() + 1
            by_place = np.einsum("sp,pt->ts", weight[low:high], self._polynomials(int(days[first]))).real
            terms[:, first:end] = by_place[:, own - low] if high - low > 1 else by_place
        return terms

    def _polynomials_of(self, day: int) -> Complexes:
        waves, noon_s = catalogue(), (day + 0.5) * DAY_S
        amplitude = waves.amplitude + waves.rate * ((noon_s - J2000_S) / CENTURY_S)
        at_noon = amplitude * np.exp(1j * (waves.numbers @ doodson_arguments(noon_s)))
        return np.array([at_noon[members].dot(courses) for members, courses in self._parts])


def _distinct(places: Indices) -> tuple[Indices, Indices]:
    """The places, and which of them each row has. One place, the usual case, needs no sorting."""
    if (places == places[0]).all():
        return places[:1], np.zeros(len(places), np.intp)
    return np.unique(places, return_inverse=True)

"""Fits one loop with a value for each station and a straight drift, and tests each tie for a jump.

The observations are legs: the stretches between occupations of stations that the run repeats. The ties of
one leg lie in the same closures, so the loop cannot tell them apart. Some errors add up along the road,
and others arise at a station. Variances are counted in units of the variance of one tie.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Places = NDArray[np.int_]

STATION_SHARE = 0.7
"""This share of a tie's variance arises at its two stations, and so does not add up along the road."""
WANDER_DAYS = 0.25
"""In this time the drift leaves its straight line by as much as the noise of one tie."""
TYPICAL_NOISE_UGAL = 8.0
"""Turns an occupation's standard error into units of a tie's noise."""
GRADIENT_SD_UGAL_PER_M = 60.0
"""How far a station's gradient may be from the normal one."""
SAME_HEIGHT_M = 0.1
_RATHER_A_JUMP = 4 * TYPICAL_NOISE_UGAL**2
"""Jumps are the commoner fault, so a bad occupation must lower the sum of squares by this much more."""
_LARGEST_ERROR_UGAL = 50.0
"""Readings that scatter wildly must not excuse any misclosure."""
_MOST_CORRELATED_LEGS = 150
"""More legs are taken to be independent, since the cost grows with their cube."""
_MOST_STATIONS = 400
"""Returns to further stations are judged by their own misclosure alone."""
_UNTESTED = 1e-9


class Point(NamedTuple):
    """What the verdict needs to know of an occupation."""

    run: int
    station: str
    day: float
    """Since the loop's first occupation."""
    gravity_mgal: float
    error_ugal: float
    height_m: float | None
    """None where the station's gradient is known, so that a change of height adds no doubt."""


class Leg(NamedTuple):
    """The stretch between two occupations, by their places in the loop."""

    first: int
    last: int


def legs_of(points: Sequence[Point]) -> list[Leg]:
    counts = Counter(point[:2] for point in points)
    fitted = {station for station, count in counts.most_common(_MOST_STATIONS) if count > 1}
    repeated = [place for place, point in enumerate(points) if point[:2] in fitted]
    return [Leg(a, b) for a, b in pairwise(repeated) if points[a].run == points[b].run]


class Track:
    """A loop's points as arrays, so that all its closures are worked out at once."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.points = points
        self.days, self.gravity_mgal, errors_ugal, self._heights_m = np.array(
            [p[2:] for p in points], dtype=float
        ).T
        self._stations = np.array([point.station for point in points], dtype=object)
        self.station_variances = (
            STATION_SHARE / 2 + (np.minimum(errors_ugal, _LARGEST_ERROR_UGAL) / TYPICAL_NOISE_UGAL) ** 2
        )

    def relative_variances(self, firsts: Places, lasts: Places) -> Floats:
        """Return the variance of the change between places, as a multiple of that of one ordinary tie."""
        rise_m = np.fmax(np.abs(self._heights_m[lasts] - self._heights_m[firsts]) - SAME_HEIGHT_M, 0.0)
        rise_m *= self._stations[firsts] == self._stations[lasts]
        return np.asarray(
            self.station_variances[firsts]
            + self.station_variances[lasts]
            + (1 - STATION_SHARE) * (lasts - firsts)
            + (GRADIENT_SD_UGAL_PER_M * rise_m / TYPICAL_NOISE_UGAL) ** 2
            + ((self.days[lasts] - self.days[firsts]) / WANDER_DAYS) ** 2
        )


class LegFit:
    """What is left of some legs' changes and durations once the stations' values are taken out."""

    def __init__(self, track: Track, legs: Sequence[Leg]) -> None:
        self.track, self.legs = track, legs
        # A station has a new value in each run. Its first reading is taken off to keep the numbers small.
        columns: dict[tuple[int, str], tuple[int, float]] = {}
        rows = []
        for first, last in legs:
            start, end = track.points[first], track.points[last]
            one, one_mgal = columns.setdefault(start[:2], (len(columns), start.gravity_mgal))
            other, other_mgal = columns.setdefault(end[:2], (len(columns), end.gravity_mgal))
            change_ugal = 1000 * ((end.gravity_mgal - other_mgal) - (start.gravity_mgal - one_mgal))
            rows.append((one, other, first, last, change_ugal, end.day - start.day))
        table = np.array(rows).reshape(-1, 6)
        starts, ends, firsts, lasts = table[:, :4].T.astype(int)
        variances, observed = track.relative_variances(firsts, lasts), table[:, 4:]
        design = np.zeros((len(legs), len(columns)))
        design[np.arange(len(legs)), ends] = 1
        design[np.arange(len(legs)), starts] -= 1

        # An error at a station enters the leg that ends there and, reversed, the leg that begins there.
        joined = lasts[:-1] == firsts[1:]
        if len(legs) <= _MOST_CORRELATED_LEGS:
            shared = joined * track.station_variances[lasts[:-1]]
            inverse = np.linalg.inv(np.diag(variances) - np.diag(shared, 1) - np.diag(shared, -1))
            weights, beside = inverse.diagonal(), inverse.diagonal(1)
            weighted, weighted_observed = inverse @ design, inverse @ observed
        else:
            weights, beside = 1 / variances, np.zeros(len(legs) - 1)
            weighted, weighted_observed = design * weights[:, None], observed * weights[:, None]
        normal = design.T @ weighted
        datums = _one_of_each_part(starts.tolist(), ends.tolist(), len(columns))
        normal[datums, datums] += 1
        solver = np.linalg.inv(normal) @ weighted.T
        values = solver @ observed
        left, effects = observed - design @ values, weighted_observed - weighted @ values

        self.closures = len(legs) - len(columns) + len(datums)
        """How many independent closures the legs hold."""
        (self._squares, self._product), (_, self.drift_weight) = (left.T @ effects).tolist()
        # One entry for each possible fault: a jump in each leg, then each occupation between two legs.
        jumps = weights - (solver.T * weighted).sum(axis=1)
        between = beside - (solver.T[:-1] * weighted[1:]).sum(axis=1)
        self._redundancy = np.concatenate([jumps, joined * (jumps[:-1] + jumps[1:] - 2 * between)])
        self._changes, self._days = np.concatenate(
            [effects, joined[:, None] * (effects[:-1] - effects[1:])]
        ).T

    def test(self, drift_ugal_per_day: float, drift_weight: float) -> LegTests:
        """Test each leg for a jump, given an expected drift whose variance is a tie's over `drift_weight`."""
        weight = self.drift_weight + drift_weight
        drift = (self._product + drift_weight * drift_ugal_per_day) / weight
        squares = self._squares + drift_weight * drift_ugal_per_day**2 - weight * drift**2
        redundancy = self._redundancy - self._days**2 / weight
        variances = 1 / np.where(redundancy > _UNTESTED, redundancy, _UNTESTED)
        jumps_ugal = np.where(redundancy > _UNTESTED, (self._changes - drift * self._days) * variances, 0.0)
        gains = jumps_ugal**2 / variances
        count = len(self.legs)
        worst = int(gains[:count].argmax())
        if count > 1 and gains[count:].max() > gains[worst] + _RATHER_A_JUMP:
            worst = count + int(gains[count:].argmax())
        sds = np.sqrt(variances).tolist()
        leg = self.legs[worst % count]
        fault = Fault(leg if worst < count else Leg(leg.last, leg.last), float(jumps_ugal[worst]), sds[worst])
        return LegTests(drift, weight, max(squares, 0.0), fault, sds[:count])

    def legs_without(self, fault: Fault) -> list[Leg]:
        """Return the legs with a fault allowed for: a jump's leg goes, and a bad occupation is bridged."""
        first, last = fault.leg
        if first < last:
            return [leg for leg in self.legs if leg != fault.leg]
        index = next(i for i, leg in enumerate(self.legs) if leg.last == first)
        bridge = Leg(self.legs[index].first, self.legs[index + 1].last)
        return [*self.legs[:index], bridge, *self.legs[index + 2 :]]


class Fault(NamedTuple):
    leg: Leg
    """The leg that holds a jump. If both its places are the same, that one occupation is off."""
    size_ugal: float
    relative_sd: float

    @property
    def gain(self) -> float:
        """By how much allowing for it lowers the sum of squares."""
        return (self.size_ugal / self.relative_sd) ** 2

    def spoils(self, firsts: Places, lasts: Places) -> NDArray[np.bool_]:
        """Return whether it is part of the misclosure of each closure."""
        if self.leg.first == self.leg.last:
            return np.asarray((firsts == self.leg.first) | (lasts == self.leg.first))
        return (firsts <= self.leg.first) & (self.leg.last <= lasts)


class LegTests(NamedTuple):
    drift_ugal_per_day: float
    """The expected drift and the loop's own, combined."""
    drift_weight: float
    squares: float
    """The weighted sum of the squared residuals, in µGal²."""
    worst: Fault
    """The one fault that explains most."""
    relative_sds: list[float]
    """For each leg, the SD of a jump's estimate, as a multiple of a tie's noise."""

    @property
    def squares_without_jump(self) -> float:
        return max(self.squares - self.worst.gain, 0.0)

    def drift_sd(self, noise_ugal: float) -> float:
        return noise_ugal / math.sqrt(self.drift_weight)


def _one_of_each_part(starts: list[int], ends: list[int], count: int) -> list[int]:
    """Pick one station from each set that the legs connect, since only differences are measured."""
    parents = list(range(count))

    def root(station: int) -> int:
        while parents[station] != station:
            parents[station] = parents[parents[station]]
            station = parents[station]
        return station

    for start, end in zip(starts, ends, strict=True):
        parents[root(end)] = root(start)
    return [station for station in range(count) if parents[station] == station]

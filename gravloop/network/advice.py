"""Where a network is weak, and which new ties would help it most."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gravloop.geometry import distance_m
from gravloop.model import Station
from gravloop.network.arrays import Floats, Indices, of_differences
from gravloop.network.results import Advice, NewTie, Residual
from gravloop.network.solution import Solution

_NEW_TIES = 5
_CANDIDATES = 200
_LEAST_GAIN_PERCENT = 0.01


def advise(solution: Solution, residuals: Sequence[Residual]) -> Advice:
    unchecked = [row for row, each in enumerate(residuals) if each.studentised is None]
    return Advice(
        unchecked_stations=_unchecked_stations(solution, unchecked),
        unchecked_observations=tuple(residuals[row] for row in unchecked),
        new_ties=_new_ties(solution),
    )


def _unchecked_stations(solution: Solution, unchecked: list[int]) -> tuple[str, ...]:
    """Find the stations that an unchecked observation moves, or whose ties all share one occupation."""
    design, fit = solution.design, solution.fit
    arrays, kept = design.arrays, fit.weights[design.observation_rows] > 0
    used = np.union1d(
        design.ends[kept], design.starts[kept] if design.method.basis == "ties" else design.ends[kept]
    )
    weak = np.bincount(arrays.station[used], minlength=len(arrays.stations)) < 2
    # Put random errors into the unchecked observations, and see which stations move.
    errors = np.zeros((len(fit.weights), 4))
    errors[unchecked] = np.random.default_rng(0).standard_normal((len(unchecked), 4))
    moved = fit.factor.solve(fit.equations.matrix.T @ (fit.weights[:, None] * errors))
    weak |= np.abs(moved[design.station_columns]).max(axis=1) > 0.02
    weak[design.anchors] = False
    return tuple(arrays.stations[number] for number in np.flatnonzero(weak))


def _new_ties(solution: Solution) -> tuple[NewTie, ...]:
    """Choose, one after another, the ties of typical quality that most lower the stations' variances."""
    design, fit = solution.design, solution.fit
    names, variances = design.arrays.stations, fit.cofactors[design.station_columns]
    candidates = _candidates(variances)
    units = np.zeros((len(fit.unknowns), len(candidates)))
    units[candidates, np.arange(len(candidates))] = 1.0
    covariance = fit.factor.solve(units)[design.station_columns]
    noise = float(np.median(solution.variances[design.observation_rows]))
    noise *= 1 if design.method.basis == "ties" else 2
    total, ties = float(variances.sum()), []
    open_pairs = np.triu(np.ones((len(candidates),) * 2, bool), 1)
    for _ in range(_NEW_TIES):
        spread = noise + of_differences(covariance[candidates])
        gains = np.where(open_pairs, of_differences(covariance.T @ covariance) / spread, 0.0)
        a, b = divmod(int(np.argmax(gains >= gains.max() * (1 - 1e-6))), len(candidates))
        percent = 100 * (1 - math.sqrt(max(1 - gains[a, b] / total, 0.0)))
        if percent < _LEAST_GAIN_PERCENT:
            break
        start, end = names[candidates[a]], names[candidates[b]]
        distance_km = _distance_km(design.arrays.listed.get(start), design.arrays.listed.get(end))
        ties.append(NewTie(from_station=start, station=end, gain_percent=percent, distance_km=distance_km))
        effect = covariance[:, a] - covariance[:, b]
        covariance -= np.outer(effect, effect[candidates] / spread[a, b])
        total -= gains[a, b]
        open_pairs[a, b] = False
    return tuple(ties)


def _candidates(variances: Floats) -> Indices:
    """Choose the stations to try: in a large network, the worst, the best and a sample of the rest."""
    if len(variances) <= _CANDIDATES:
        return np.arange(len(variances))
    order = np.argsort(variances.astype(np.float32), kind="stable")
    sample = np.linspace(0, len(order) - 1, _CANDIDATES // 2).astype(np.intp)
    return np.unique(
        np.concatenate([order[: _CANDIDATES // 10], order[sample], order[-2 * _CANDIDATES // 5 :]])
    )


def _distance_km(a: Station | None, b: Station | None) -> float | None:
    if (
        not (a and b)
        or a.latitude is None
        or a.longitude is None
        or b.latitude is None
        or b.longitude is None
    ):
        return None
    return distance_m(a.latitude, a.longitude, b.latitude, b.longitude) / 1000

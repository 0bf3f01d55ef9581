"""Least-squares collocation (Barriot, BGI Bulletin 90) from each place's neighbours.

The neighbours' common level is estimated with the prediction, so no regional field need be removed first.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct

from gravloop.anomalies.neighbours import Floats, Mask, Neighbours, batches, nearest

Model = Literal["markov2", "markov3", "hirvonen"]
_CORRELATIONS: dict[Model, Callable[[Floats], Floats]] = {
    "markov2": lambda s: (1 + s) * np.exp(-s),
    "markov3": lambda s: (1 + s + s * s / 3) * np.exp(-s),
    "hirvonen": lambda s: 1 / (1 + s * s),
}
_HALVING: dict[Model, float] = {"markov2": 1.67835, "markov3": 2.33026, "hirvonen": 1.0}
"""The scaled distance at which each correlation has fallen to a half."""
NEIGHBOURS = 24
_FIT_STATIONS, _FIT_NEIGHBOURS = 600, 14
_NOISE_RATIOS = (1e-5, 30.0)
_ABSENT = 1e12
"""The noise variance that gives a missing neighbour no weight, so that all matrices have one size."""


class Covariance(Struct, frozen=True, kw_only=True):
    """How alike the anomalies of two places are, by their distance."""

    model: Model
    signal_mgal: float
    """The square root of the covariance at no distance."""
    correlation_length_km: float
    """The distance at which the covariance has halved."""
    noise_mgal: float
    """The part that no neighbour can predict: errors, and bodies too small for the stations' spacing."""

    def describe(self) -> str:
        return (
            f"{self.model}, signal {self.signal_mgal:.2f} mGal, correlation length "
            f"{self.correlation_length_km:.3f} km, noise {self.noise_mgal:.3f} mGal"
        )


class _Layout(NamedTuple):
    between_km: Floats
    to_place_km: Floats
    present: Mask
    values: Floats


def predict_collocation(
    points: Floats, values: Floats, places: Floats, neighbours: Neighbours, *, covariance: Covariance
) -> tuple[Floats, Floats]:
    """Predict the value at each place, with the SD that a measurement there would have about it."""
    predicted, variance = np.empty(len(places)), np.empty(len(places))
    noise_ratio = covariance.noise_mgal / covariance.signal_mgal
    for rows in batches(neighbours):
        layout = _layout(points, values, places[rows], neighbours.rows(rows))
        predicted[rows], variance[rows] = _solve(
            layout, covariance.model, covariance.correlation_length_km, noise_ratio
        )
    return predicted, covariance.signal_mgal * np.sqrt(variance)


def predict_mean(
    points: Floats, values: Floats, blocks: Floats, *, covariance: Covariance
) -> tuple[Floats, Floats]:
    """Predict the mean over each row of places in `blocks`, with its SD.

    The mean of the places' predictions is a weighted sum of stations, w · y. With C the stations' covariance
    and noise, and c their mean covariance with the places, its variance is C̄ − 2 w · c + w · C w, where C̄ is
    the mean covariance among the places.
    """
    from scipy.spatial import KDTree
    from scipy.spatial.distance import cdist

    model, length_km = covariance.model, covariance.correlation_length_km
    noise_ratio = covariance.noise_mgal / covariance.signal_mgal

    def correlation(these: Floats, those: Floats) -> Floats:
        return _CORRELATIONS[model](cdist(these, those) * _HALVING[model] / length_km)

    tree, means, variances = KDTree(points), [], []
    for places in blocks:
        index = tree.query(places, min(NEIGHBOURS, len(points)))[1]
        layout = _layout(points, values, places, Neighbours(index, np.ones(index.shape, bool)))
        stations, inverse = np.unique(index.ravel(), return_inverse=True)
        weights = np.bincount(inverse, _weigh(layout, model, length_km, noise_ratio)[0].ravel()) / len(places)
        near = points[stations]
        means.append(weights @ values[stations])
        variances.append(
            correlation(places, places).mean()
            - 2 * weights @ correlation(near, places).mean(axis=1)
            + weights @ correlation(near, near) @ weights
            + noise_ratio**2 * weights @ weights
        )
    return np.array(means), covariance.signal_mgal * np.sqrt(np.maximum(variances, 0))


def fit_covariance(points: Floats, values: Floats) -> Covariance:
    """Fit the covariance by maximum likelihood, predicting a sample of the stations from their neighbours."""
    from scipy.optimize import minimize

    sample = np.unique(np.linspace(0, len(points) - 1, _FIT_STATIONS).astype(int))
    neighbours = nearest(points, np.ones(len(points), bool), min(_FIT_NEIGHBOURS, len(points) - 1))
    layout = _layout(points, values, points[sample], neighbours.rows(sample))
    reach_km = max(float(np.median(layout.to_place_km[:, -1])), 1e-3)
    extent_km = max(float(np.linalg.norm(np.ptp(points, axis=0))), 2 * reach_km)
    bounds = np.log([(reach_km / 10, 2 * extent_km), _NOISE_RATIOS])

    def misfit(logarithms: Floats, model: Model) -> tuple[float, float]:
        predicted, variance = _solve(layout, model, *np.exp(logarithms))
        signal2 = float(np.mean((values[sample] - predicted) ** 2 / variance)) + 1e-12
        return float(np.log(signal2) + np.mean(np.log(variance))), signal2

    fits = []
    start = np.log([min(3 * reach_km, extent_km), 0.03])
    for model in _CORRELATIONS:
        options = {"initial_simplex": start - [(0, 0), (0.7, 0), (0, 1)], "xatol": 0.15, "fatol": 0.005}
        fit = minimize(
            lambda x, m: misfit(x, m)[0], start, (model,), "Nelder-Mead", bounds=bounds, options=options
        )
        fits.append((fit.fun, model, fit.x))
    _, model, best = min(fits, key=lambda fit: fit[0])
    signal_mgal, (length_km, noise_ratio) = misfit(best, model)[1] ** 0.5, np.exp(best).tolist()
    return Covariance(
        model=model,
        signal_mgal=signal_mgal,
        correlation_length_km=length_km,
        noise_mgal=noise_ratio * signal_mgal,
    )


def _layout(points: Floats, values: Floats, places: Floats, neighbours: Neighbours) -> _Layout:
    offsets = (points[neighbours.indices] - places[:, None]) * neighbours.present[..., None]
    between2 = sum((axis[:, :, None] - axis[:, None, :]) ** 2 for axis in np.moveaxis(offsets, 2, 0))
    return _Layout(
        np.sqrt(between2), np.linalg.norm(offsets, axis=2), neighbours.present, values[neighbours.indices]
    )


def _solve(layout: _Layout, model: Model, length_km: float, noise_ratio: float) -> tuple[Floats, Floats]:
    """Return the predictions, and the variances of measurements about them, for a signal of variance 1."""
    weights, variance = _weigh(layout, model, length_km, noise_ratio)
    return (weights * layout.values).sum(axis=1), variance + noise_ratio**2


def _weigh(layout: _Layout, model: Model, length_km: float, noise_ratio: float) -> tuple[Floats, Floats]:
    """Return the neighbours' weights, which sum to 1, and the variance of each prediction."""
    correlation, per_km = _CORRELATIONS[model], _HALVING[model] / length_km
    among, towards = correlation(layout.between_km * per_km), correlation(layout.to_place_km * per_km)
    diagonal = np.arange(towards.shape[1])
    among[:, diagonal, diagonal] += np.where(layout.present, noise_ratio**2, _ABSENT)
    solved = np.linalg.solve(among, np.stack([towards, np.ones_like(towards)], axis=-1))
    signal_weights, level_weights = solved[..., 0], solved[..., 1]
    lacking, level_precision = 1 - signal_weights.sum(axis=1), level_weights.sum(axis=1)
    weights = signal_weights + level_weights * (lacking / level_precision)[:, None]
    variance = 1 - (signal_weights * towards).sum(axis=1) + lacking**2 / level_precision
    return weights, np.maximum(variance, 0)

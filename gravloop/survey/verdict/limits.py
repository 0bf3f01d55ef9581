"""Sets the expected drift and the limit of each closure of a loop, from the model of its meter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gravloop.survey.results import DriftSource, MeterModel
from gravloop.survey.verdict.fit import Fault, Floats, Leg, LegFit, LegTests, Places
from gravloop.survey.verdict.meter_types import IMPOSSIBLE_DRIFT_UGAL_PER_DAY

SIGMAS, SIGMAS_GROWTH = 2.6, 0.4
"""A limit is this many SDs, plus the growth times the logarithm of the number of independent closures,
since each closure is one more chance of a false alarm. That makes 3.3 SD with six closures."""
DETECTION_SIGMAS = 1.28
"""A jump this far beyond the limit shows nine times in ten."""
LEAST_LIMIT_UGAL = 25.0
"""The best meter is held to no less: pressure, ocean loading and settling can move a closure that far."""
MOST_FAULTS = 30
_NEW_DRIFT_SD_UGAL_PER_DAY = 1500.0
_NEW_DRIFT_MARGIN = 4.0
"""By this much chi-squared a change of drift must fit better than any one jump."""
_OWN_DRIFT_GAIN = 0.8
_MOST_NOISE_GROWTH = 2.0
"""A loop may be this much noisier than its meter usually is. Beyond that, its residuals are faults."""
_LEAST_NOISE_FREEDOM, _MOST_NOISE_FREEDOM = 3.0, 20.0
"""The usual noise weighs as much as this many of a loop's own residuals."""
_NO_WEIGHT = 1e-12


class Fitted(NamedTuple):
    """The best values for one loop, from the model and the loop itself, with its faults allowed for."""

    drift_ugal_per_day: float
    drift_sd_ugal_per_day: float
    noise_ugal: float


class Limits(NamedTuple):
    """What the closures of one loop are held against. Each list has one entry for each closure."""

    source: DriftSource
    drift_ugal_per_day: float
    excesses_ugal: list[float]
    limits_ugal: list[float]
    detectable_ugal: list[float]
    """The smallest jump that would show nine times in ten, in any tie of the closure."""
    fitted: Fitted
    drift_changed: bool


class _Search(NamedTuple):
    """What a loop shows when it is taken as a whole."""

    faults: list[tuple[Fault, float]]
    """Each with the SD of its size in µGal."""
    fitted: Fitted
    leg_sds_ugal: Floats
    """For each leg, how well the loop measures a jump in it."""
    new_drift: bool
    shows_drift: bool


def set_limits(
    fit: LegFit, closures: Sequence[tuple[int, int]], model: MeterModel, tolerance_ugal: float | None
) -> Limits:
    """Judge a loop that has closures, which are given by the places of their two occupations.

    If all is well with the meter's usual drift and noise, they are used, and a closure's limit stays as it
    was when it closed. Otherwise the loop's own evidence is added, with each fault in it allowed for.
    """
    track, (firsts, lasts) = fit.track, np.array(closures).T
    days = track.days[lasts] - track.days[firsts]
    misclosures = 1000 * (track.gravity_mgal[lasts] - track.gravity_mgal[firsts])
    relative_sds = np.sqrt(track.relative_variances(firsts, lasts))
    returns = np.unique(lasts, return_inverse=True)[1] + 1
    sigmas = SIGMAS + SIGMAS_GROWTH * np.log(returns)
    final_sigmas = float(sigmas.max())
    found = _search(fit, model, final_sigmas)
    jump_sds = _worst_within(fit.legs, found.leg_sds_ugal, firsts, lasts)

    source: DriftSource = "stated" if model.drift_stated else "usual" if model.drift_known else "unknown"
    drift, drift_sd = model.drift_ugal_per_day, model.loop_drift_sd_ugal_per_day
    sds = np.hypot(model.tie_noise_ugal * relative_sds, drift_sd * days)
    limits = _limits(sigmas * sds)
    changed = found.new_drift and model.drift_known
    troubled = found.faults or changed or (np.abs(misclosures - drift * days) > limits).any()
    if tolerance_ugal is None and (troubled or source == "unknown"):
        # With no usual drift, a short closure says too little of the drift to check a long one.
        checked = source != "unknown" or jump_sds[days.argmax()] < _OWN_DRIFT_GAIN * sds[days.argmax()]
        if found.shows_drift and returns.max() > 1 and checked and not model.drift_stated:
            source, drift, drift_sd = "own", *found.fitted[:2]
        sds = narrowest = np.hypot(found.fitted.noise_ugal * relative_sds, drift_sd * days)
        for fault, sd_ugal in found.faults:
            narrowest = np.where(fault.spoils(firsts, lasts), np.minimum(narrowest, sd_ugal), narrowest)
        limits = _limits(final_sigmas * narrowest)

    if tolerance_ugal is None:
        jump_sds = np.minimum(jump_sds, sds)
        detectable = np.ceil(_limits(final_sigmas * jump_sds) + DETECTION_SIGMAS * jump_sds)
    else:
        limits = np.full(len(days), float(tolerance_ugal))
        detectable = limits + DETECTION_SIGMAS * (
            model.tie_noise_ugal * relative_sds if source == "unknown" else sds
        )
    excesses = misclosures - drift * days
    return Limits(
        source, drift, excesses.tolist(), limits.tolist(), detectable.tolist(), found.fitted, changed
    )


def _limits(ugal: Floats) -> Floats:
    return np.maximum(np.ceil(ugal), LEAST_LIMIT_UGAL)


def _worst_within(legs: Sequence[Leg], sds_ugal: Floats, firsts: Places, lasts: Places) -> Floats:
    """Return the largest SD among the legs of each closure, or infinity if it holds no leg."""
    bounds = np.searchsorted([leg.first for leg in legs], np.column_stack([firsts, lasts]))
    largest = np.maximum.reduceat(np.append(sds_ugal, 0.0), bounds.ravel())[::2]
    return np.where(bounds[:, 0] < bounds[:, 1], largest, math.inf)


def _search(fit: LegFit, model: MeterModel, sigmas: float) -> _Search:
    """Allow for the fault that explains most, again and again, until none is beyond its limit."""
    drift, drift_sd = model.drift_ugal_per_day, model.loop_drift_sd_ugal_per_day
    tests = fit.test(drift, (model.tie_noise_ugal / drift_sd) ** 2)
    free = None if model.drift_stated else _with_new_drift(fit, tests, model, sigmas)
    if free:
        tests, drift_sd = free, _NEW_DRIFT_SD_UGAL_PER_DAY
    relative_sds, drift_weight = tests.relative_sds, (model.tie_noise_ugal / drift_sd) ** 2
    faults: list[tuple[Fault, float]] = []
    while True:
        noise_ugal = _noise_ugal(model, fit)
        fault, sd_ugal = tests.worst, noise_ugal * tests.worst.relative_sd
        if abs(fault.size_ugal) <= max(sigmas * sd_ugal, LEAST_LIMIT_UGAL) or len(faults) == MOST_FAULTS:
            break
        faults.append((fault, sd_ugal))
        if len(fit.legs) == 1:
            tests = tests._replace(drift_ugal_per_day=drift, drift_weight=drift_weight)
            break
        fit = LegFit(fit.track, fit.legs_without(fault))
        tests = fit.test(drift, drift_weight)
    possible = abs(tests.drift_ugal_per_day) <= IMPOSSIBLE_DRIFT_UGAL_PER_DAY
    if possible:
        drift, drift_sd = tests.drift_ugal_per_day, tests.drift_sd(noise_ugal)
    fitted = Fitted(drift, drift_sd, noise_ugal)
    return _Search(
        faults, fitted, noise_ugal * np.array(relative_sds), bool(free), possible and fit.closures > 0
    )


def _noise_ugal(model: MeterModel, fit: LegFit) -> float:
    """Combine the meter's usual noise with the loop's residuals about its own drift and its worst fault."""
    if (freedom := fit.closures - 2) < 1:
        return model.tie_noise_ugal
    squares = fit.test(0.0, _NO_WEIGHT).squares_without_jump
    trust = min(model.noise_freedom + _LEAST_NOISE_FREEDOM, _MOST_NOISE_FREEDOM)
    noise_ugal = math.sqrt((trust * model.tie_noise_ugal**2 + squares) / (trust + freedom))
    return min(noise_ugal, _MOST_NOISE_GROWTH * model.tie_noise_ugal)


def _with_new_drift(fit: LegFit, usual: LegTests, model: MeterModel, sigmas: float) -> LegTests | None:
    """Return the tests with a free drift, if the loop's closures agree on a drift that is far from usual."""
    if fit.closures < 2:
        return None
    free = fit.test(model.drift_ugal_per_day, (model.tie_noise_ugal / _NEW_DRIFT_SD_UGAL_PER_DAY) ** 2)
    variance = model.tie_noise_ugal**2
    gain = (usual.squares - free.squares) / variance
    better = gain > sigmas**2 and gain > usual.worst.gain / variance + _NEW_DRIFT_MARGIN
    return free if better and abs(free.drift_ugal_per_day) <= IMPOSSIBLE_DRIFT_UGAL_PER_DAY else None

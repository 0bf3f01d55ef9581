"""Learns a meter's drift, the drift's scatter between loops, and the noise of a tie, from its last loops.

The drift is followed from loop to loop by a Kalman filter, as it wanders from week to week. The scatter
and the noise are the means of their posterior on a grid, in which any loop may hold a blunder. Each needs
the other, so the two steps alternate.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from gravloop.survey.results import LoopRecord, MeterModel
from gravloop.survey.verdict.meter_types import IMPOSSIBLE_DRIFT_UGAL_PER_DAY, MeterType

REMEMBERED_LOOPS = 20
"""The model depends on this many records at most, so a daemon needs to keep no more."""
CLOSURES_FOR_DRIFT = 2
"""One closure alone cannot tell drift from a tare."""
CLOSURES_FOR_NEW_DRIFT = 3
"""This many closures in a row that agree on another drift replace the one that was learned."""
KNOWN_DRIFT_SD_UGAL_PER_DAY = 250.0

_WANDER_SHARE = 0.2
"""In a day the usual drift wanders by this share of the variance between loops."""
_LEAST_WANDER = 10.0**2
"""And by at least this variance a day, so that a drift is forgotten after months of rest."""
_BLUNDER_SIGMAS = 3.0
_BLUNDER_CHANCE, _BLUNDER_UGAL, _WILD_CHANCE = 0.1, 60.0, 1e-3
_NOISE_SPREAD, _SCATTER_SPREAD = 0.9, 1.0
"""The widths of the priors, in natural logarithms."""
_LOG_NOISES = np.linspace(math.log(2.0), math.log(100.0), 18)[:, None]
_LOG_SCATTERS = np.linspace(math.log(8.0), math.log(500.0), 10)[None, :]
_NOISE_VARIANCES, _SCATTER_VARIANCES = np.exp(2 * _LOG_NOISES), np.exp(2 * _LOG_SCATTERS)
_ROUNDS = 2
_DAY = timedelta(days=1)


class _Drift(NamedTuple):
    """The filter's estimate. Its variance is split by origin, so that it can be scaled for the grid."""

    ugal_per_day: float
    from_noise: float
    """The part of its variance that is a multiple of the noise's variance, as that multiple."""
    from_scatter: float
    from_rest: float
    closures: int
    time: datetime

    @classmethod
    def of(cls, record: LoopRecord) -> _Drift:
        return cls(
            record.drift_ugal_per_day, 1 / record.drift_weight, 1.0, 0.0, record.closures, record.start
        )

    def at(self, time: datetime) -> _Drift:
        days = abs(time - self.time) / _DAY
        scatter, rest = self.from_scatter + _WANDER_SHARE * days, self.from_rest + _LEAST_WANDER * days
        return _Drift(self.ugal_per_day, self.from_noise, scatter, rest, self.closures, time)

    def variance(self, noise_ugal: float, scatter: float) -> float:
        return self.from_noise * noise_ugal**2 + self.from_scatter * scatter**2 + self.from_rest

    def mixed(self, other: _Drift, share: float) -> _Drift:
        kept = 1 - share
        return _Drift(
            kept * self.ugal_per_day + share * other.ugal_per_day,
            kept**2 * self.from_noise + share**2 * other.from_noise,
            kept**2 * self.from_scatter + share**2 * other.from_scatter,
            kept**2 * self.from_rest,
            self.closures + other.closures,
            other.time,
        )


_Surprise = tuple[float, float, float, float, float]
"""A loop's drift less the one expected, the three parts of its variance, and the loop's `drift_weight`."""


def learn(records: Sequence[LoopRecord], kind: MeterType, time: datetime) -> MeterModel:
    """Return what a meter's earlier loops, oldest first, say to expect of a loop that begins at `time`."""
    records = tuple(records[-REMEMBERED_LOOPS:])
    drift, noise_ugal, scatter, noise_freedom = _learned(records, kind)
    mean, sd, known = 0.0, kind.drift_sd_ugal_per_day, False
    if drift and drift.closures >= CLOSURES_FOR_DRIFT:
        variance = drift.at(time).variance(noise_ugal, scatter)
        known = variance <= KNOWN_DRIFT_SD_UGAL_PER_DAY**2
        mean, sd = drift.ugal_per_day, min(math.sqrt(variance), sd)
    return MeterModel(
        loops=len(records),
        drift_known=known,
        drift_ugal_per_day=mean,
        drift_sd_ugal_per_day=sd,
        drift_scatter_ugal_per_day=scatter,
        tie_noise_ugal=noise_ugal,
        noise_freedom=noise_freedom,
    )


@functools.lru_cache(maxsize=2048)
def _learned(records: tuple[LoopRecord, ...], kind: MeterType) -> tuple[_Drift | None, float, float, float]:
    """Return the drift, the noise, the scatter, and how many residuals the noise is worth."""
    noise_ugal, scatter = kind.tie_noise_ugal, kind.drift_scatter_ugal_per_day
    if not records:
        return None, noise_ugal, scatter, 0.5 / _NOISE_SPREAD**2
    base = _log_prior(kind) + _log_likelihood_of_residuals(records)
    for _ in range(_ROUNDS):
        _, surprises = _follow_drift(records, noise_ugal, scatter)
        logs = base + _log_likelihood_of_drifts(surprises)
        chances = np.exp(logs - logs.max())
        chances /= chances.sum()
        log_noise = float((chances * _LOG_NOISES).sum())
        noise_ugal, scatter = math.exp(log_noise), math.exp((chances * _LOG_SCATTERS).sum())
    spread = float((chances * (_LOG_NOISES - log_noise) ** 2).sum())
    return _follow_drift(records, noise_ugal, scatter)[0], noise_ugal, scatter, 0.5 / max(spread, 0.005)


def _follow_drift(
    records: Sequence[LoopRecord], noise_ugal: float, scatter: float
) -> tuple[_Drift | None, list[_Surprise]]:
    """Filter the loops' drifts. Those that disagree are left out, until enough in a row agree."""

    def joined(expected: _Drift, own: _Drift, misfit: float) -> _Drift | None:
        variance = expected.variance(noise_ugal, scatter)
        total = variance + own.variance(noise_ugal, scatter)
        if (own.ugal_per_day - expected.ugal_per_day) ** 2 / total + misfit / 2 > _BLUNDER_SIGMAS**2:
            return None
        return expected.mixed(own, variance / total)

    usual: _Drift | None = None
    rival: _Drift | None = None
    surprises: list[_Surprise] = []
    about_rival: list[_Surprise] = []
    for record in records:
        misfit = (record.squares - record.squares_without_jump) / noise_ugal**2
        if misfit > _BLUNDER_SIGMAS**2 or abs(record.drift_ugal_per_day) > IMPOSSIBLE_DRIFT_UGAL_PER_DAY:
            continue
        own = _Drift.of(record)
        if usual is None:
            usual = own
            continue
        usual = usual.at(own.time)
        surprises.append(_surprise(usual, own, record))
        if updated := joined(usual, own, misfit):
            usual, rival = updated, None
            continue
        if rival and (updated := joined(rival.at(own.time), own, misfit)):
            about_rival.append(_surprise(rival.at(own.time), own, record))
            rival = updated
        else:
            rival, about_rival = own, []
        if rival.closures >= min(usual.closures + 1, CLOSURES_FOR_NEW_DRIFT):
            # One change of drift is one surprise, however many loops it took to confirm it.
            surprises[len(surprises) - len(about_rival) :] = about_rival
            usual, rival = rival, None
    return usual, surprises


def _surprise(expected: _Drift, own: _Drift, record: LoopRecord) -> _Surprise:
    parts = expected.from_noise + own.from_noise, expected.from_scatter + own.from_scatter, expected.from_rest
    return own.ugal_per_day - expected.ugal_per_day, *parts, record.drift_weight


@functools.cache
def _log_prior(kind: MeterType) -> np.ndarray:
    noise = (_LOG_NOISES - math.log(kind.tie_noise_ugal)) / _NOISE_SPREAD
    scatter = (_LOG_SCATTERS - math.log(kind.drift_scatter_ugal_per_day)) / _SCATTER_SPREAD
    return np.asarray(-(noise**2 + scatter**2) / 2)


def _blunder_density(size_ugal: np.ndarray) -> np.ndarray:
    """Return the Cauchy density of a blunder of each size, times √(2π) as the normal densities are."""
    return np.asarray(
        _BLUNDER_CHANCE * math.sqrt(2 / math.pi) * _BLUNDER_UGAL / (_BLUNDER_UGAL**2 + size_ugal**2)
    )


def _log_likelihood_of_residuals(records: Sequence[LoopRecord]) -> np.ndarray:
    """Each loop is sound, or has one jump, or is so wild that its noise is its own."""
    rows = [(r.closures - 1, r.squares, r.squares_without_jump) for r in records if r.closures > 1]
    freedom, squares, without_jump = np.array(rows).reshape(-1, 3).T
    sound = -freedom * _LOG_NOISES - squares / (2 * _NOISE_VARIANCES)
    jumped = -(freedom - 1) * _LOG_NOISES - without_jump / (2 * _NOISE_VARIANCES)
    jumped += np.log(_blunder_density(np.sqrt(squares - without_jump)))
    own_variance = np.maximum(squares / freedom, _NOISE_VARIANCES)
    wild = math.log(_WILD_CHANCE) - freedom / 2 * np.log(own_variance) - squares / (2 * own_variance)
    return np.asarray(np.logaddexp(sound, np.logaddexp(jumped, wild)).sum(axis=1, keepdims=True))


def _log_likelihood_of_drifts(surprises: Sequence[_Surprise]) -> np.ndarray:
    """Each loop's drift is as expected, or a blunder moved it."""
    change, noise, scatter, rest, weight = np.array(surprises).reshape(-1, 5).T
    variances = _NOISE_VARIANCES[..., None] * noise + _SCATTER_VARIANCES[..., None] * scatter + rest
    sound = np.exp(-(change**2) / (2 * variances)) / np.sqrt(variances)
    days = np.sqrt(weight)
    return np.asarray(np.log(sound + days * _blunder_density(change * days)).sum(axis=2))

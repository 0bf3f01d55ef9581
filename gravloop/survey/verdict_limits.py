"""Sets the expected drift and the limit of each closure of a loop, from the model of its meter."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gravloop.survey.meter_types import IMPOSSIBLE_DRIFT_UGAL_PER_DAY
from gravloop.survey.results import DriftSource, MeterModel
from gravloop.survey.verdict_fit import Fault, Leg, LegFit, LegTests, Point, relative_variance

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


@dataclass
class Limits:
    """What the closures of one loop are held against."""

    points: Sequence[Point]
    source: DriftSource
    drift_ugal_per_day: float
    drift_sd_ugal_per_day: float
    noise_ugal: float
    returns: Sequence[int]
    """The places of the occupations that end a closure."""
    tolerance_ugal: float | None
    """A limit that a person stated."""
    legs: Sequence[Leg] = ()
    leg_sds_ugal: Sequence[float] = ()
    """For each leg, how well the whole loop would measure a jump in it."""
    faults: list[tuple[Fault, float]] = field(default_factory=list)
    """Each fault that the loop shows, with the SD of its size in µGal."""
    drift_changed: bool = False
    fitted: Fitted = field(init=False)
    whole_loop: bool = False
    """Whether the loop is judged as a whole. Until then a closure's limit stays as it was when it closed."""

    def excess_ugal(self, first: int, last: int) -> float:
        start, end = self.points[first], self.points[last]
        return end.gravity_ugal - start.gravity_ugal - self.drift_ugal_per_day * (end.day - start.day)

    def sd_ugal(self, first: int, last: int) -> float:
        start, end = self.points[first], self.points[last]
        noise_ugal = self.noise_ugal * math.sqrt(relative_variance(start, end, last - first))
        return math.hypot(noise_ugal, self.drift_sd_ugal_per_day * (end.day - start.day))

    def jump_sd_ugal(self, first: int, last: int) -> float:
        """Return how well the whole loop measures a jump in the worst leg of a closure."""
        within = slice(bisect_left(self.legs, (first,)), bisect_left(self.legs, (last,)))
        return max(self.leg_sds_ugal[within], default=math.inf)

    def limit_ugal(self, first: int, last: int) -> float:
        """Return a closure's limit. Where the loop shows a fault in it, that fault's limit counts."""
        if self.tolerance_ugal is not None:
            return self.tolerance_ugal
        sds = [sd_ugal for fault, sd_ugal in self.faults if fault.spoils(first, last)]
        return max(
            float(math.ceil(self._sigmas(last) * min([self.sd_ugal(first, last), *sds]))), LEAST_LIMIT_UGAL
        )

    def detectable_ugal(self, first: int, last: int) -> float:
        """Return the smallest jump that would show nine times in ten, in any tie of a closure."""
        if self.tolerance_ugal is not None:
            known = self.source != "unknown"
            return self.tolerance_ugal + DETECTION_SIGMAS * (
                self.sd_ugal(first, last) if known else self.noise_ugal
            )
        sd_ugal = min(self.jump_sd_ugal(first, last), self.sd_ugal(first, last))
        limit_ugal = max(_sigmas(len(self.returns)) * sd_ugal, LEAST_LIMIT_UGAL)
        return float(math.ceil(limit_ugal + DETECTION_SIGMAS * sd_ugal))

    def _sigmas(self, last: int) -> float:
        return _sigmas(len(self.returns) if self.whole_loop else bisect_right(self.returns, last))


def _sigmas(closures: int) -> float:
    return SIGMAS + SIGMAS_GROWTH * math.log(closures)


def set_limits(
    points: Sequence[Point],
    fit: LegFit,
    closures: Sequence[tuple[int, int]],
    model: MeterModel,
    tolerance_ugal: float | None,
) -> Limits:
    """Judge a loop that has closures, which are given by the places of their two occupations.

    The meter's usual drift and noise are used if all is well with them. Otherwise the loop's own evidence
    is added, with each fault that it shows allowed for.
    """
    returns = sorted({last for _, last in closures})
    sigmas = _sigmas(len(returns))
    drift, drift_sd = (
        model.drift_ugal_per_day,
        model.loop_drift_sd_ugal_per_day,
    )
    source: DriftSource = "stated" if model.drift_stated else "usual" if model.drift_known else "unknown"
    limits = Limits(points, source, drift, drift_sd, model.tie_noise_ugal, returns, tolerance_ugal, fit.legs)

    tests = fit.test(drift, (model.tie_noise_ugal / drift_sd) ** 2)
    if not model.drift_stated and (free := _with_new_drift(fit, tests, model, sigmas)):
        tests, drift_sd, limits.drift_changed = free, _NEW_DRIFT_SD_UGAL_PER_DAY, model.drift_known
    relative_sds, drift_weight = tests.relative_sds, (model.tie_noise_ugal / drift_sd) ** 2
    while True:
        noise_ugal = _noise_ugal(model, fit)
        fault, sd_ugal = tests.worst, noise_ugal * tests.worst.relative_sd
        if (
            abs(fault.size_ugal) <= max(sigmas * sd_ugal, LEAST_LIMIT_UGAL)
            or len(limits.faults) == MOST_FAULTS
        ):
            break
        limits.faults.append((fault, sd_ugal))
        if len(fit.legs) == 1:
            tests = tests._replace(drift_ugal_per_day=drift, drift_weight=drift_weight)
            break
        fit = LegFit(points, fit.legs_without(fault))
        tests = fit.test(drift, drift_weight)
    limits.fitted = Fitted(tests.drift_ugal_per_day, tests.drift_sd(noise_ugal), noise_ugal)
    possible = abs(tests.drift_ugal_per_day) <= IMPOSSIBLE_DRIFT_UGAL_PER_DAY
    if not possible:
        limits.fitted = Fitted(drift, drift_sd, noise_ugal)
    limits.leg_sds_ugal = [noise_ugal * sd for sd in relative_sds]

    over = any(abs(limits.excess_ugal(*each)) > limits.limit_ugal(*each) for each in closures)
    if tolerance_ugal is None and (over or limits.faults or limits.drift_changed or source == "unknown"):
        limits.noise_ugal, limits.whole_loop = noise_ugal, True
        shows_drift = possible and len(returns) > 1 and fit.closures > 0
        if source == "unknown" and shows_drift:
            # A short closure says too little of the drift to check a long one.
            longest = max(closures, key=lambda each: points[each[1]].day - points[each[0]].day)
            shows_drift = limits.jump_sd_ugal(*longest) < _OWN_DRIFT_GAIN * limits.sd_ugal(*longest)
        if shows_drift and not model.drift_stated:
            limits.drift_ugal_per_day, limits.drift_sd_ugal_per_day, _ = limits.fitted
            limits.source = "own"
    return limits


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

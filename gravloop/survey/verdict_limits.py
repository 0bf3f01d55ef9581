"""Sets the expected drift and the limit of each closure of a loop, from the model of its meter."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gravloop.survey.meter_types import IMPOSSIBLE_DRIFT_UGAL_PER_DAY
from gravloop.survey.results import DriftSource, MeterModel
from gravloop.survey.verdict_fit import Leg, LegFit, LegTests, Point, relative_variance

SIGMAS, SIGMAS_GROWTH = 2.6, 0.35
"""A limit is this many SDs, plus the growth times the logarithm of the number of independent closures,
since each closure is one more chance of a false alarm. That makes 3.3 SD with seven closures."""
DETECTION_SIGMAS = 1.28
"""A jump this far beyond the limit shows nine times in ten."""
MOST_JUMPS = 30
_NEW_DRIFT_SD_UGAL_PER_DAY = 1500.0
_NEW_DRIFT_MARGIN = 4.0
"""By this much chi-squared a change of drift must fit better than any one jump."""
_MOST_NOISE_FREEDOM = 20.0


class Jump(NamedTuple):
    leg: Leg
    sd_ugal: float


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
    jumps: list[Jump] = field(default_factory=list)
    fitted: tuple[float, float] = (0.0, 0.0)
    """The best value of this loop's drift with its jumps allowed for, and that value's SD."""
    whole_loop: bool = False
    """Whether the loop is judged as a whole. Until then a closure's limit stays as it was when it closed."""

    def excess_ugal(self, first: int, last: int) -> float:
        start, end = self.points[first], self.points[last]
        return end.gravity_ugal - start.gravity_ugal - self.drift_ugal_per_day * (end.day - start.day)

    def sd_ugal(self, first: int, last: int) -> float:
        start, end = self.points[first], self.points[last]
        noise_ugal = self.noise_ugal * math.sqrt(relative_variance(start, end, last - first))
        return math.hypot(noise_ugal, self.drift_sd_ugal_per_day * (end.day - start.day))

    def limit_ugal(self, first: int, last: int) -> float:
        """Return a closure's limit. Where one of its legs shows a jump, that leg's limit counts."""
        if self.tolerance_ugal is not None:
            return self.tolerance_ugal
        sds = [jump.sd_ugal for jump in self.jumps if first <= jump.leg.first and jump.leg.last <= last]
        return float(math.ceil(self._sigmas(last) * min([self.sd_ugal(first, last), *sds])))

    def detectable_ugal(self, first: int, last: int) -> float:
        """Return the smallest jump that would show nine times in ten, in any tie of a closure."""
        if self.tolerance_ugal is not None:
            known = self.source != "unknown"
            return self.tolerance_ugal + DETECTION_SIGMAS * (
                self.sd_ugal(first, last) if known else self.noise_ugal
            )
        within = slice(bisect_left(self.legs, (first,)), bisect_left(self.legs, (last,)))
        sd_ugal = min(max(self.leg_sds_ugal[within], default=math.inf), self.sd_ugal(first, last))
        return float(math.ceil((_sigmas(len(self.returns)) + DETECTION_SIGMAS) * sd_ugal))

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
    is added, with each jump that it shows allowed for.
    """
    returns = sorted({last for _, last in closures})
    sigmas = _sigmas(len(returns))
    drift, drift_sd = (
        model.drift_ugal_per_day,
        math.hypot(model.drift_sd_ugal_per_day, model.drift_scatter_ugal_per_day),
    )
    source: DriftSource = "stated" if model.drift_stated else "usual" if model.drift_known else "unknown"
    limits = Limits(points, source, drift, drift_sd, model.tie_noise_ugal, returns, tolerance_ugal, fit.legs)

    tests = fit.test(drift, (model.tie_noise_ugal / drift_sd) ** 2)
    changed = None if model.drift_stated else _with_new_drift(fit, tests, model, sigmas)
    if changed:
        tests, drift_sd = changed, _NEW_DRIFT_SD_UGAL_PER_DAY
    relative_sds = tests.relative_sds
    while True:
        noise_ugal = _noise_ugal(model, tests.squares_without_jump, fit.closures - 1)
        if tests.gain <= (sigmas * noise_ugal) ** 2 or len(limits.jumps) == MOST_JUMPS:
            break
        leg = fit.legs[tests.worst]
        limits.jumps.append(Jump(leg, noise_ugal * tests.relative_sds[tests.worst]))
        if len(fit.legs) == 1:
            tests = tests._replace(drift_ugal_per_day=drift, drift_weight=(noise_ugal / drift_sd) ** 2)
            break
        fit = LegFit(points, [each for each in fit.legs if each != leg])
        tests = fit.test(drift, (model.tie_noise_ugal / drift_sd) ** 2)
    limits.fitted = tests.drift_ugal_per_day, tests.drift_sd(noise_ugal)
    limits.leg_sds_ugal = [noise_ugal * sd for sd in relative_sds]

    own_drift = fit.closures + len(limits.jumps) > 1 and fit.closures > 0
    troubled = (
        changed or limits.jumps or any(abs(limits.excess_ugal(*c)) > limits.limit_ugal(*c) for c in closures)
    )
    if tolerance_ugal is None and (troubled or source == "unknown"):
        limits.noise_ugal, limits.whole_loop = noise_ugal, True
        if own_drift and not model.drift_stated:
            limits.drift_ugal_per_day, limits.drift_sd_ugal_per_day = limits.fitted
            limits.source = "own"
    return limits


def _noise_ugal(model: MeterModel, squares: float, freedom: int) -> float:
    """Combine the meter's usual noise with the loop's own residuals."""
    if freedom < 1:
        return model.tie_noise_ugal
    trust = min(model.noise_freedom + 3, _MOST_NOISE_FREEDOM)
    return math.sqrt((trust * model.tie_noise_ugal**2 + squares) / (trust + freedom))


def _with_new_drift(fit: LegFit, usual: LegTests, model: MeterModel, sigmas: float) -> LegTests | None:
    """Return the tests with a free drift, if the loop's closures agree on a drift that is far from usual."""
    if fit.closures < 2:
        return None
    free = fit.test(model.drift_ugal_per_day, (model.tie_noise_ugal / _NEW_DRIFT_SD_UGAL_PER_DAY) ** 2)
    variance = model.tie_noise_ugal**2
    gain = (usual.squares - free.squares) / variance
    better = gain > sigmas**2 and gain > usual.gain / variance + _NEW_DRIFT_MARGIN
    return free if better and abs(free.drift_ugal_per_day) <= IMPOSSIBLE_DRIFT_UGAL_PER_DAY else None

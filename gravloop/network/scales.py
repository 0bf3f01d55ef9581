"""Meters that disagree in scale, although no scale was to be estimated.

If the references can settle the scales, a warning says to estimate them. If not, every scale becomes an
unknown that is assumed to scatter about its stated value as much as the meters do. The ties then give the
ratios, the network takes the meters' mean scale, and the doubt about that mean enters the stations' SDs.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from gravloop.advice.about_results import TRY_SCALE, WITH_HELD_SCALE
from gravloop.errors import InputError, listing
from gravloop.network.arrays import Floats, of_differences
from gravloop.network.design import Design
from gravloop.network.fit import UNCHECKED
from gravloop.network.rejection import critical_value
from gravloop.network.solution import Solution
from gravloop.network.uncertainty import Uncertainty
from gravloop.network.weights import FREE_SCALE_SD, LEAST_REDUNDANCY, LEAST_SD_UGAL

VAGUE_SCALE_SD = 1e-3
_SDS = 3.0
_USUAL_RATIO = 0.01
_CHECKING_FREEDOM = 4
"""With fewer degrees of freedom, a blunder can pass for a ratio of scales."""
_LEAST_EFFECT_UGAL = 10.0
"""A disagreement that changes no tie by this much is not worth a warning."""


class Disagreement(NamedTuple):
    """Two scale periods whose scales differ significantly."""

    larger: str
    smaller: str
    ratio: float
    """By what share the first reads differences larger than the second."""
    sd: float

    def __str__(self) -> str:
        return (
            f"The scales disagree: {self.larger} reads differences {1e6 * self.ratio:,.0f} ± "
            f"{1e6 * self.sd:,.0f} ppm larger than {self.smaller}."
        )


class ScaleTest:
    """What estimating the scales would give. It needs no new factorisation, only a few solves."""

    def __init__(self, solution: Solution) -> None:
        design, fit = solution.design, solution.fit
        self._design, self._fit, self._periods = design, fit, np.unique(design.period)
        gravity_ugal = design.approximate_ugal + fit.unknowns[design.station_columns]
        roots, steps_ugal = np.sqrt(fit.weights), design.steps(gravity_ugal[design.arrays.station])
        self.largest_step_ugal = float(np.abs(steps_ugal).max())
        self._columns = np.zeros((len(roots), len(self._periods)))
        self._columns[np.arange(len(design.ends)), np.searchsorted(self._periods, design.period)] = (
            steps_ugal * roots[design.observation_rows]
        )
        left = fit.unexplained(self._columns)
        cofactors = np.linalg.inv(left.T @ left + np.eye(len(self._periods)) / FREE_SCALE_SD**2)
        misfits = left.T @ (-roots * fit.residuals)
        self._errors: Floats = cofactors @ misfits
        self._drop = float(self._errors @ misfits)
        estimated = round(float(np.sum(1 - cofactors.diagonal() / FREE_SCALE_SD**2)))
        freedom = fit.degrees_of_freedom - estimated
        typical = float(np.median(solution.variances[design.observation_rows]))
        least = LEAST_SD_UGAL**2 / typical if freedom >= LEAST_REDUNDANCY else 1.0
        factor = max((float(fit.squares.sum()) - self._drop) / max(freedom, 1), least)
        self.disagreement = _worst_pair(design, self._errors, factor * cofactors, freedom)
        sds = np.sqrt(max(factor, 1.0) * cofactors.diagonal())
        self.estimable = bool((sds < VAGUE_SCALE_SD).all() and (np.abs(self._errors) < FREE_SCALE_SD).all())
        """`--scale` would give every scale well."""
        mean_sd = math.sqrt(max(factor, 1.0) * cofactors.mean())
        self.settled = self.estimable and mean_sd < float(np.std(self._errors))
        """The references know the scale better than the meters agree on it."""

    def beats_a_blunder(self) -> bool:
        """Tell whether the scales explain the misfit as well as any one wrong observation does."""
        fit = self._fit
        worst = float(np.max(fit.squares / np.maximum(fit.redundancy, UNCHECKED)))
        usual = self.disagreement is not None and self.disagreement.ratio < _USUAL_RATIO
        return self._drop > (0.95 if usual else 2.0) * worst

    def largest_shift_ugal(self) -> float:
        """Compute how far estimating the scales would move any station."""
        design, fit = self._design, self._fit
        change = np.sqrt(fit.weights) * (self._columns @ self._errors)
        return float(np.abs(fit.factor.solve(change @ fit.equations.matrix)[design.station_columns]).max())


def solve(design: Design, progress: Callable[[str], None]) -> tuple[Solution, bool]:
    """Solve a network, with the meters' ratios if it needs them. Also tell whether `--scale` would work."""
    solution = Solution(design)
    several = len(np.unique(design.period)) > 1
    if design.method.scale or not (several or len(design.anchors) > 1):
        return solution.settle(progress), False
    # Test before the screening, which would blame one meter or reject the ties that show the disagreement.
    first = ScaleTest(solution)
    clear = first.disagreement is not None and first.beats_a_blunder()
    tried = clear and not first.settled
    if tried and (with_ratios := _solve_with_ratios(design, progress)):
        return with_ratios, False
    # Test again after it, as a blunder may have hidden the disagreement.
    test = ScaleTest(solution.settle(progress))
    if test.disagreement and test.settled:
        if test.disagreement.ratio * test.largest_step_ugal > _LEAST_EFFECT_UGAL:
            solution.warnings.append(
                f"{test.disagreement} The references can settle that. {TRY_SCALE}, which moves stations by "
                f"up to about {test.largest_shift_ugal():,.0f} µGal."
            )
            return solution, False
    elif test.disagreement and not tried and test.beats_a_blunder():
        return _solve_with_ratios(design, progress) or solution, False
    return solution, test.estimable


def _solve_with_ratios(plain: Design, progress: Callable[[str], None]) -> Solution | None:
    """Return None if the scales agree once blunders are out, or if their ratio cannot be believed."""
    progress("Solving for the ratios of the meters' scales.")
    design = Design(plain.arrays, plain.method, ratios=True, unknown_drifts=plain.unknown_drifts)
    try:
        solution = Solution(design).settle(progress)
    except InputError:  # the scales ran away, so something else is wrong, which the plain solution shows
        return None
    errors = -np.log(design.scales[design.scaled_periods])
    covariance = Uncertainty(solution).covariance(design.scale_columns)
    disagreement = _worst_pair(design, errors, covariance, solution.fit.degrees_of_freedom)
    checked = solution.fit.degrees_of_freedom >= _CHECKING_FREEDOM
    if disagreement is None or disagreement.ratio > (2 * FREE_SCALE_SD if checked else _USUAL_RATIO):
        return None
    # Restricted maximum likelihood. The first guess is the scatter about the mean.
    spread, rows = float(np.std(errors, ddof=1)), design.scale_rows
    for _ in range(10):
        solution.assume_scales_within(spread)
        change = math.sqrt(solution.fit.squares[rows].sum() / max(solution.fit.redundancy[rows].sum(), 0.5))
        if 0.95 < change < 1.05:
            break
        spread = max(spread * change, disagreement.sd)
    unchecked = "" if checked else " So few ties check this that a tare or a wrong reading may be the cause."
    trusted = listing(_meters_tied_to_all(design, covariance))
    hold = f", or name the meter that you trust ({trusted}) {WITH_HELD_SCALE}" if trusted else ""
    solution.warnings.append(
        f"{disagreement} The references cannot settle which is right. The ratios were solved for, the result "
        "has the meters' mean scale, and the doubt about that is in the standard deviations. Calibrate the "
        f"meters, or tie in references that differ widely in gravity{hold}.{unchecked}"
    )
    return solution


def _meters_tied_to_all(design: Design, covariance: Floats) -> list[str]:
    """Name the meters whose ratio to every other is well known, so that holding one would settle all."""
    known = (of_differences(covariance) < (2 * VAGUE_SCALE_SD) ** 2).all(axis=1)
    return [
        design.arrays.meters[n] for n in np.unique(design.arrays.period_meter[design.scaled_periods[known]])
    ]


def _worst_pair(design: Design, errors: Floats, covariance: Floats, freedom: int) -> Disagreement | None:
    """Find the most significant difference of two periods' errors, if it passes the limit for all pairs."""
    count, periods = len(errors), np.unique(design.period)
    if count < 2:
        return None
    sds = np.sqrt(np.maximum(of_differences(covariance), 1e-18))
    ratios = errors[:, None] - errors
    a, b = divmod(int(np.argmax(ratios / sds)), count)
    limit = -float(special.ndtri(special.ndtr(-_SDS) / (count * (count - 1) / 2)))
    if freedom >= LEAST_REDUNDANCY:  # with fewer, the SDs are never below the stated ones
        limit = critical_value(limit, freedom)
    if ratios[a, b] <= limit * sds[a, b]:
        return None
    names = (design.arrays.period_name(int(periods[n])) for n in (a, b))
    return Disagreement(next(names), next(names), float(ratios[a, b]), float(sds[a, b]))

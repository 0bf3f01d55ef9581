"""Finding blunders by their studentised residuals, the worst first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from gravloop.network.arrays import Flags, Floats
from gravloop.network.design import Design
from gravloop.network.fit import UNCHECKED, Fit
from gravloop.network.weights import HELD_VARIANCE, LEAST_SD_UGAL

_AT_ONCE = 400
_LEAST_DEGREES_OF_FREEDOM = 3


class Blunder(NamedTuple):
    row: int
    rival: int | None
    """Another row whose rejection would have explained the misfit just as well."""


def checked_rows(fit: Fit) -> Flags:
    """The rows that others check. A held value's redundancy is tiny even then."""
    return fit.redundancy > np.where(fit.weights > 0.01 / HELD_VARIANCE, 1e-13, UNCHECKED)


def critical_value(limit: float, degrees_of_freedom: float) -> float:
    """The value that Student's t passes as seldom as a normal variable passes `limit`."""
    tail = special.ndtr(-min(limit, 8.0))
    return max(limit, -float(special.stdtrit(degrees_of_freedom, tail)))


def find_blunders(design: Design, fit: Fit, limit: float) -> list[Blunder]:
    """The observations and reference values to take out, in turn.

    A blunder spreads into its neighbours' residuals, so after each one the residuals of the other suspects
    are updated to what a new adjustment would give. Each is held against the scatter of all the rest.
    """
    testable = checked_rows(fit)
    testable[design.prior_rows] = False
    total, freedom = float(fit.squares.sum()), fit.degrees_of_freedom
    least_factor = LEAST_SD_UGAL**2 * float(np.median(fit.weights[design.observation_rows]))

    def fails(drop: float) -> bool:
        if freedom < _LEAST_DEGREES_OF_FREEDOM:
            return False
        factor = max((total - drop) / (freedom - 1), least_factor)
        return drop > factor * critical_value(limit, freedom - 1) ** 2

    drops = _drops(fit.squares, fit.redundancy, testable)
    if not fails(float(drops.max())):
        return []
    rows = np.argsort(-drops, kind="stable")[:_AT_ONCE]
    rows = rows[drops[rows] >= min(drops.max(), 0.7 * limit**2 * total / freedom) / 1.001]
    roots = np.sqrt(fit.weights[rows])
    weighted = fit.equations.matrix[rows] * roots[:, None]
    covariance = np.eye(len(rows)) - weighted @ fit.factor.solve(weighted.T.toarray())
    residuals = roots * fit.residuals[rows]
    least_variance = np.minimum(UNCHECKED, 1e-3 * fit.redundancy[rows])
    found: list[Blunder] = []
    while True:
        variances = covariance.diagonal().copy()
        drops = _drops(residuals**2, variances, variances > least_variance)
        # Among equals a reference comes first, as it is only set aside, and rounding must not choose.
        equals = np.flatnonzero(drops >= drops.max() * (1 - 1e-4))
        worst = int(equals[rows[equals].argmax()])
        if not fails(float(drops[worst])):
            return found
        column = covariance[:, worst].copy()
        twins = [k for k in equals if k != worst and column[k] ** 2 > 0.999 * variances[k] * variances[worst]]
        found.append(Blunder(int(rows[worst]), int(rows[twins].max()) if twins else None))
        total, freedom = total - float(drops[worst]), freedom - 1
        residuals -= column * residuals[worst] / variances[worst]
        covariance -= np.outer(column, column / variances[worst])


def _drops(squares: Floats, redundancy: Floats, testable: Flags) -> Floats:
    """By how much the weighted sum of squares falls if a row is taken out."""
    return np.divide(squares, redundancy, out=np.zeros(len(squares)), where=testable)

"""Finding blunders by their studentised residuals, the worst first."""

from __future__ import annotations

from itertools import takewhile

import numpy as np
from scipy import special

from gravloop.network.arrays import Flags, Floats, Indices
from gravloop.network.design import Design
from gravloop.network.fit import UNCHECKED, Fit
from gravloop.network.iterative import CLEAR_SDS
from gravloop.network.weights import LEAST_SD_UGAL

_AT_ONCE = 400
_WITH_NEIGHBOURS = 20
_LEAST_DEGREES_OF_FREEDOM = 3
_LEAST_SENSITIVITY = 0.3


def checked_rows(design: Design, fit: Fit) -> Flags:
    """Flag the rows whose error would show in their residual."""
    least = np.full(len(fit.weights), UNCHECKED)
    # A reference that is far better than the ties has a tiny redundancy, so any that is not rounding counts.
    advantage = fit.weights[design.anchor_rows] / fit.weights[design.observation_rows].max()
    least[design.anchor_rows] = np.minimum(1e-13 + 1e-8 / np.maximum(advantage, 1e-8), UNCHECKED)
    return fit.redundancy > least


def critical_value(limit: float, degrees_of_freedom: float) -> float:
    """Return the value that Student's t passes as seldom as a normal variable passes `limit`."""
    tail = special.ndtr(-min(limit, 8.0))
    return max(limit, -float(special.stdtrit(degrees_of_freedom, tail)))


def leading_references(design: Design, fit: Fit, limit: float) -> list[int]:
    """Find the reference values that fail before any observation does."""
    rows = range(design.anchor_rows.start, design.anchor_rows.stop)
    drops = _drops(fit.squares, fit.redundancy, checked_rows(design, fit))
    if drops[design.anchor_rows].max() < 0.999 * drops[design.observation_rows].max():
        return []
    return list(takewhile(rows.__contains__, find_blunders(design, fit, limit)))


def find_blunders(design: Design, fit: Fit, limit: float, *, reweigh: bool = False) -> list[int]:
    """Find the rows of the observations and reference values to take out, the worst first.

    A blunder spreads into its neighbours' residuals, so after each one the residuals of the other suspects
    are updated to what a new adjustment would give. Each is compared with the scatter of all the rest.
    The two ties of a wrong occupation go together: taken singly, each would hide the other.

    With `reweigh`, the list ends with the clear blunders if there are any. They have spoilt the weights of
    their meters, against which the other meters' sound observations would look bad.
    """
    testable = checked_rows(design, fit)
    testable[design.prior_rows.start :] = False
    total, freedom = float(fit.squares.sum()), fit.degrees_of_freedom
    least_factor = LEAST_SD_UGAL**2 * float(np.median(fit.weights[design.observation_rows]))

    def scatter(drop: float) -> float:
        return max((total - drop) / (freedom - 1), least_factor)

    def fails(drop: float, count: int = 1) -> bool:
        """Tell whether removing `count` rows lowers the squares by more than the limit for each."""
        if freedom - count + 1 < _LEAST_DEGREES_OF_FREEDOM:
            return False
        return drop / count > scatter(drop) * critical_value(limit, freedom - 1) ** 2

    drops = _drops(fit.squares, fit.redundancy, testable)
    if not (fails(float(drops.max())) or fails(2 * float(drops.max()), 2)):
        return []
    rows = np.argsort(-drops, kind="stable")[:_AT_ONCE]
    near = 0.9 if fit.equations.plan.costly else 0.7  # a row that is passed over gets its turn next time
    rows = rows[drops[rows] >= min(drops.max(), near * limit**2 * total / freedom) / 1.001]
    rows, pairs = _with_neighbours(design, rows, testable)
    roots = np.sqrt(fit.weights[rows])
    covariance, residuals = fit.residual_covariance(rows), roots * fit.residuals[rows]
    least_variance = np.minimum(UNCHECKED, 1e-3 * fit.redundancy[rows])
    found: list[int] = []
    any_clear = False
    while True:
        variances = covariance.diagonal()
        drops = _drops(residuals**2, variances, variances > least_variance)
        # Among equals a reference comes first, as it is only set aside, and rounding must not choose.
        equals = np.flatnonzero(drops >= drops.max() * (1 - 1e-4))
        worst = int(equals[rows[equals].argmax()])
        pair, drop = _worst_occupation(pairs, roots, residuals, covariance)
        if fails(drop, 2) and drop > drops[worst] + 2 * scatter(drop):  # Akaike's price for the second tie
            going = pair
        elif fails(float(drops[worst])):
            going = [worst]
        else:
            return found
        clear = drops[worst] > CLEAR_SDS**2 * scatter(float(drops[worst]))
        if reweigh and any_clear and not clear:
            return found
        any_clear |= clear
        for each in going:
            column = covariance[:, each].copy()
            found.append(int(rows[each]))
            total, freedom = total - float(residuals[each] ** 2 / column[each]), freedom - 1
            residuals -= column * residuals[each] / column[each]
            covariance -= np.outer(column, column / column[each])


def _with_neighbours(design: Design, rows: Indices, testable: Flags) -> tuple[Indices, Indices]:
    """Add the ties next to the worst rows, and locate in the result each two that share an occupation."""
    shared = design.ties_with_successor()
    pairs = shared[testable[shared] & testable[shared + 1], None] + np.arange(2)
    rows = np.union1d(rows, pairs[np.isin(pairs, rows[:_WITH_NEIGHBOURS]).any(axis=1)])
    return rows, np.searchsorted(rows, pairs[np.isin(pairs, rows).all(axis=1)]).T


def _worst_occupation(
    pairs: Indices, roots: Floats, residuals: Floats, covariance: Floats
) -> tuple[list[int], float]:
    """Find the two ties that one wrong occupation explains best, and the fall in the sum of squares."""
    if not pairs.size:
        return [], 0.0
    a, b = pairs
    first, second, shared = covariance[a, a], covariance[b, b], covariance[a, b]
    variances = roots[a] ** 2 * first + roots[b] ** 2 * second - 2 * roots[a] * roots[b] * shared
    # If the one tie is unchecked without the other, the network cannot spare them both.
    spare = first * second - shared**2 > UNCHECKED * np.maximum(np.maximum(first, second), UNCHECKED)
    drops = _drops((roots[a] * residuals[a] - roots[b] * residuals[b]) ** 2, variances, spare)
    worst = int(np.argmax(drops >= drops.max() * (1 - 1e-4)))
    return pairs[:, worst].tolist(), float(drops[worst])


def unplaced_blunders(design: Design, fit: Fit, rejected: Indices) -> Floats:
    """Return for each row the mean square of a blunder that no test can rule out there, or 0.

    If a rejection leaves other observations unchecked, any of them could as well be the wrong one. Each is
    then equally likely to have caused the whole misfit.
    """
    squares, matrix = np.zeros(len(fit.weights)), fit.equations.matrix
    alone = np.flatnonzero(((fit.weights > 0) & ~checked_rows(design, fit))[design.observation_rows])
    for start in range(0, len(rejected) if len(alone) else 0, _AT_ONCE):
        rows = rejected[start : start + _AT_ONCE]
        effects = (matrix[alone] * fit.weights[alone, None]) @ fit.factor.solve(matrix[rows].T.toarray())
        for row, effect in zip(rows, effects.T, strict=True):
            if (rivals := np.abs(effect) > _LEAST_SENSITIVITY).any():
                share = fit.residuals[row] ** 2 / (1 + np.count_nonzero(rivals))
                squares[row] = share
                squares[alone[rivals]] = np.maximum(squares[alone[rivals]], share / effect[rivals] ** 2)
    return squares


def _drops(squares: Floats, redundancy: Floats, testable: Flags) -> Floats:
    """Compute how far the weighted sum of squares falls if a row is taken out."""
    return np.divide(squares, redundancy, out=np.zeros(len(squares)), where=testable)

"""Standard deviations of the results.

The inverse normal matrix is the covariance only if the weights are right and the errors independent. Two
things that the residuals reveal are carried through the solution instead: observations that are noisier than
stated while the references are not, and successive ties that share an occupation's error.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from gravloop.network.arrays import Floats, Sparse
from gravloop.network.cholesky import Cholesky
from gravloop.network.fit import Fit
from gravloop.network.fronts import Plan
from gravloop.network.solution import Solution
from gravloop.network.weights import held_anchors

_COLUMNS_AT_ONCE = 256


class Uncertainty:
    """The covariance of the unknowns is `N⁻¹ M N⁻¹`, where `M` is the covariance of the right-hand side."""

    def __init__(self, solution: Solution) -> None:
        self._design, self._fit = design, fit = solution.design, solution.fit
        self.factor = solution.variance_factor()
        """An observation's variance is this factor over its weight."""
        self.tie_correlation: float | None = None
        self._datum_factor = self.factor if solution.weighting == "equal" else 1.0
        neighbours = None
        if solution.weighting == "estimated" and design.method.basis == "ties":
            neighbours = _neighbours(solution)
            self.tie_correlation, inflation = _tie_correlation(fit, neighbours)
            self.factor *= inflation
        factors = np.full(len(fit.weights), self.factor)
        factors[design.anchor_rows] = self._datum_factor
        factors[design.assumed_rows] = 1.0
        errors = sparse.diags_array(factors)
        if self.tie_correlation and neighbours is not None:
            errors = errors + self.factor * self.tie_correlation * neighbours
        self.errors: Sparse = errors
        """The covariance of the rows, each in units of the SD that its weight gives it."""
        self._weighted = sparse.csr_array(fit.equations.matrix * np.sqrt(fit.weights)[:, None])
        self._spread = self._weighted.T @ errors @ self._weighted

    @cached_property
    def variances(self) -> Floats:
        """The variance of every unknown."""
        if self.tie_correlation:
            return self._by_differentiation()
        assumed = self.scale_variances + self._part_from(self._weighted[self._design.mean_drift_rows])
        observed = np.maximum(self._fit.cofactors - self._datum_cofactors - assumed, 0.0)
        return self.factor * observed + self.datum_variances + assumed

    @cached_property
    def scale_variances(self) -> Floats:
        """The part of each variance that comes from the doubt about the stated scales."""
        return self._part_from(self._weighted[self._design.scale_rows])

    @property
    def datum_variances(self) -> Floats:
        """The part of each variance that the reference values cause."""
        return self._datum_factor * self._datum_cofactors

    def of(self, combinations: Sparse) -> Floats:
        """Compute the variance of each row's linear combination of the unknowns."""
        parts = [np.empty(0)]
        for start in range(0, combinations.shape[0], _COLUMNS_AT_ONCE):
            solved = self._fit.factor.solve(combinations[start : start + _COLUMNS_AT_ONCE].T.toarray())
            parts.append(np.einsum("ij,ij->j", solved, self._spread @ solved))
        return np.maximum(np.concatenate(parts), 0.0)

    def covariance(self, columns: slice) -> Floats:
        """Compute the covariance matrix of a few adjacent unknowns."""
        units = np.eye(len(self._fit.unknowns), columns.stop - columns.start, -columns.start)
        solved = self._fit.factor.solve(units)
        return np.asarray(solved.T @ (self._spread @ solved))

    @cached_property
    def _datum_cofactors(self) -> Floats:
        anchors = self._weighted[self._design.anchor_rows][np.flatnonzero(~held_anchors(self._design))]
        return self._part_from(anchors)

    def _part_from(self, rows: Sparse) -> Floats:
        """Compute what these weighted rows add to each unknown's cofactor."""
        total = np.zeros(rows.shape[1])
        for start in range(0, rows.shape[0], _COLUMNS_AT_ONCE):
            solved = self._fit.factor.solve(rows[start : start + _COLUMNS_AT_ONCE].T.toarray())
            total += np.einsum("ij,ij->i", solved, solved)
        return total

    def _by_differentiation(self) -> Floats:
        """`N⁻¹ M N⁻¹` is minus the derivative of `(N + t M)⁻¹`, whose diagonal is cheap to get."""
        step = 1e-3 / max(self.factor, 1.0)
        moved = sparse.tril(self._weighted.T @ self._weighted + step * self._spread, format="coo")
        plan = Plan(moved.shape[0], moved.row.astype(np.intp), moved.col.astype(np.intp))
        before, after = self._fit.cofactors, Cholesky(plan, moved.data).selected_inverse()[plan.diagonal]
        return np.maximum(before * (before / after - 1) / step, 0.0)


def _neighbours(solution: Solution) -> Sparse:
    """Build a matrix with a 1 for each two sound ties that share an occupation."""
    design, kept = solution.design, (solution.fit.weights > 0) & ~solution.doubtful
    first = design.ties_with_successor()
    first = first[kept[first] & kept[first + 1]]
    upper = sparse.csr_array((np.ones(len(first)), (first, first + 1)), shape=(len(kept), len(kept)))
    return upper + upper.T


def _tie_correlation(fit: Fit, neighbours: Sparse) -> tuple[float, float]:
    """Estimate the correlation of successive ties, and the factor by which it hides their variance.

    With `R` the projection on residuals and `K` the neighbours, a correlation `c` makes the expected squares
    `tr R + c tr RK` and the expected products of neighbours `tr RK + c tr RKRK`. The estimate is the mean of
    the values from -0.5 to 0, weighted by how well each explains the observed ratio of the two.
    """
    size, freedom = len(fit.weights), fit.degrees_of_freedom
    count = max(200_000 // size, 8)
    if count >= size:
        probes = np.eye(size)
    else:  # Hutchinson's estimate of a trace
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (size, count)) / np.sqrt(count)
    probes[fit.weights == 0] = 0.0
    left = fit.unexplained(probes)
    crossed = neighbours @ left
    first, second = (
        float(np.sum(left * crossed)),
        float(np.sum(crossed * fit.unexplained(neighbours @ probes))),
    )
    residuals = np.sqrt(fit.weights) * fit.residuals
    ratio = float(residuals @ (neighbours @ residuals)) / max(float(residuals @ residuals), 1e-300)
    candidates = np.linspace(-0.4975, -0.0025, 100)
    expected = (first + candidates * second) / (freedom + candidates * first)
    variance = max(2 * (second - first**2 / freedom) / freedom**2, 1e-9)
    misfits = (ratio - expected) ** 2 / (2 * variance)
    correlation = float(np.average(candidates, weights=np.exp(misfits.min() - misfits)))
    return correlation, freedom / (freedom + correlation * first)

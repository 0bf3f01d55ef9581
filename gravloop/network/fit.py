"""Weighted least squares on a sparse design matrix."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse

from gravloop.advice.about_results import SMALLER_ADJUSTMENT
from gravloop.errors import InputError
from gravloop.network.arrays import Flags, Floats, Indices, Sparse
from gravloop.network.cholesky import Cholesky
from gravloop.network.fronts import Plan
from gravloop.network.iterative import surely_determined
from gravloop.network.update import UpdatedFactor

UNCHECKED = 1e-4
"""An observation with a smaller redundancy number is checked by nothing."""
_MOST_PRODUCTS = 30_000_000
_MOST_UPDATED_ROWS = 600


class Equations:
    """`matrix @ unknowns = observed`, prepared for solving many times with different weights.

    The factorisation plan of `like` is reused, so its matrix must have entries at the same places.
    """

    def __init__(self, matrix: Sparse, observed: Floats, *, like: Equations | None = None) -> None:
        self.matrix, self.observed = matrix, observed
        size = matrix.shape[1]
        first, second, starts = _pairs(matrix.indptr.astype(np.intp))
        if like is None:
            keys = matrix.indices[first].astype(np.intp) * size + matrix.indices[second]
            places, at = np.unique(np.concatenate([keys, np.arange(size) * (size + 1)]), return_inverse=True)
            self.plan: Plan = Plan(size, places // size, places % size)
            self._at: Indices = at[: len(keys)]
        else:
            self.plan, self._at = like.plan, like._at
        # Each row's products of two coefficients give both the normal matrix and the leverages.
        self.products = sparse.csr_array(
            (matrix.data[first] * matrix.data[second], self._at, starts),
            shape=(len(observed), len(self.plan.rows)),
        )

    def factor(self, weights: Floats, *, ridge: float = 0.0) -> Cholesky:
        return Cholesky(self.plan, weights @ self.products, ridge=ridge)

    def undetermined(self, weights: Floats) -> Flags:
        """Flag the unknowns that can change without changing any observation."""
        if self.plan.costly and surely_determined(self.matrix, weights):
            return np.zeros(self.plan.size, bool)
        ridge = 1e-12
        factor = self.factor(weights, ridge=ridge)
        scales = factor.scales[:, None]
        probes = np.random.default_rng(0).standard_normal((self.plan.size, 3))
        for _ in range(4):  # inverse iteration leaves only what lies in the null space
            probes = ridge * factor.solve(probes / scales) / scales
        free: Flags = np.abs(probes).max(axis=1) > 1e-5
        return free


class Fit:
    """The solution for one set of weights. A row of weight 0 takes no part, but has a residual.

    If factorising is costly and few weights differ from those of `near`, its factor is updated instead.
    """

    def __init__(
        self, equations: Equations, weights: Floats, *, ridge: float = 0.0, near: Fit | None = None
    ) -> None:
        self.equations, self.weights = equations, weights
        matrix, observed = equations.matrix, equations.observed
        updated = near._updated_factor(weights) if near and near.equations is equations else None
        self.factor: Cholesky | UpdatedFactor = updated or equations.factor(weights, ridge=ridge)
        self.unknowns = self.factor.solve((weights * observed) @ matrix)
        # Normal equations square the condition number; one refinement wins the digits back.
        self.unknowns += self.factor.solve((weights * (observed - matrix @ self.unknowns)) @ matrix)
        self.residuals: Floats = matrix @ self.unknowns - observed
        self.squares: Floats = weights * self.residuals**2
        self.degrees_of_freedom = int(np.count_nonzero(weights)) - len(self.unknowns)

    def _updated_factor(self, weights: Floats) -> UpdatedFactor | None:
        plan, changes = self.equations.plan, weights - self.weights
        rows = np.flatnonzero(np.abs(changes) > 1e-14 * weights)
        if plan.costly and len(rows) <= _MOST_UPDATED_ROWS:
            with suppress(np.linalg.LinAlgError):
                changed = self.equations.matrix[rows]
                return UpdatedFactor(plan, self.factor, self._inverse, changed, changes[rows])
        return None

    @cached_property
    def _inverse(self) -> Floats:
        return self.factor.selected_inverse()

    @property
    def cofactors(self) -> Floats:
        """The variance of each unknown, if the weights are right."""
        return self._inverse[self.equations.plan.diagonal]

    @cached_property
    def row_cofactors(self) -> Floats:
        """The variance of each row's adjusted value, if the weights are right."""
        plan = self.equations.plan
        both_triangles = np.where(plan.rows == plan.columns, 1, 2) * self._inverse
        return np.asarray(self.equations.products @ both_triangles)

    @cached_property
    def redundancy(self) -> Floats:
        return np.where(self.weights > 0, np.clip(1 - self.weights * self.row_cofactors, 0, 1), 0.0)

    @property
    def deviance(self) -> float:
        """Minus twice the log likelihood with the unknowns integrated out, less a constant."""
        log_weights = np.log(self.weights[self.weights > 0]).sum()
        return float(self.factor.log_determinant - log_weights + self.squares.sum())

    def residual_covariance(self, rows: Indices) -> Floats:
        """Compute the covariance of these rows' residuals, in units of the rows' standard deviations."""
        weighted = self.equations.matrix[rows] * np.sqrt(self.weights[rows])[:, None]
        return np.asarray(np.eye(len(rows)) - weighted @ self.factor.solve(weighted.T.toarray()))

    def unexplained(self, columns: Floats) -> Floats:
        """Fit each column as if it were the observations, and return what is left. Both are in SDs."""
        roots, matrix = np.sqrt(self.weights)[:, None], self.equations.matrix
        return np.asarray(columns - roots * (matrix @ self.factor.solve(matrix.T @ (roots * columns))))

    def unexplained_products(self, columns: Sparse) -> Floats:
        """Compute `columns.T @ unexplained(columns)`, quickly where the columns are sparse."""
        sides = (self.equations.matrix.T @ (columns * np.sqrt(self.weights)[:, None])).toarray()
        return np.asarray((columns.T @ columns).toarray() - sides.T @ self.factor.solve(sides))


def _pairs(row_starts: Indices) -> tuple[Indices, Indices, Indices]:
    """List each two entries that share a row, the later one first, and where each row's pairs start."""
    lengths = np.diff(row_starts)
    starts = np.concatenate([[0], np.cumsum(lengths * (lengths + 1) // 2)])
    if starts[-1] > _MOST_PRODUCTS:
        raise InputError(f"The adjustment is too large to solve. {SMALLER_ADJUSTMENT}")
    row_start = np.repeat(row_starts[:-1], lengths)
    partners = np.arange(len(row_start)) - row_start + 1
    first = np.repeat(np.arange(len(row_start)), partners)
    second = np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners - row_start, partners)
    return first, second, starts

"""A multifrontal Cholesky factorisation, with those entries of the inverse that the matrix itself has."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from gravloop.network.arrays import Floats
from gravloop.network.fronts import Plan


class Cholesky:
    """The factor of a symmetric positive definite matrix; `numpy.linalg.LinAlgError` for any other.

    The matrix is scaled to a unit diagonal, and `ridge` is added to that. Blocks hold their lower triangle.
    """

    def __init__(self, plan: Plan, values: Floats, *, ridge: float = 0.0) -> None:
        self._plan = plan
        diagonal = values[plan.diagonal]
        self.scales: Floats = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        scaled = values * self.scales[plan.rows] * self.scales[plan.columns]
        scaled[plan.diagonal] += ridge
        self.log_determinant = -2 * float(np.log(self.scales).sum())
        self._blocks: list[tuple[Floats, Floats]] = []
        updates: dict[int, Floats] = {}
        for number, front in enumerate(plan.fronts):
            count = front.pivots.stop - front.pivots.start
            size = count + len(front.border)
            flat = np.zeros(size * size)
            flat[front.places] = scaled[front.entries]
            for child, at in front.children:
                flat[(at[:, None] * size + at).ravel()] += updates.pop(child).ravel("F")
            block = flat.reshape((size, size), order="F")
            factor, failed = lapack.dpotrf(block[:count, :count], lower=1, overwrite_a=1, clean=0)
            if failed:
                raise np.linalg.LinAlgError("The matrix is not positive definite.")
            self.log_determinant += 2 * float(np.log(factor.diagonal()).sum())
            coupling = np.empty((0, count))
            if size > count:
                below = blas.dtrsm(1.0, factor, block[count:, :count], side=1, lower=1, trans_a=1)
                updates[number] = blas.dsyrk(-1.0, below, beta=1.0, c=block[count:, count:], lower=1)
                coupling = blas.dtrsm(1.0, factor, below, side=1, lower=1, overwrite_b=1)
            self._blocks.append((factor, coupling))

    def solve(self, right: Floats) -> Floats:
        """Solve for a vector, or for each column of a matrix."""
        plan, scales = self._plan, self.scales[:, None]
        work = np.empty((plan.size, right.size // plan.size))
        work[plan.rank] = right.reshape(work.shape) * scales
        steps = list(zip(plan.fronts, self._blocks, strict=True))
        for front, (factor, coupling) in steps:
            if (part := work[front.pivots]).any():
                work[front.border] -= coupling @ part
                work[front.pivots] = lapack.dpotrs(factor, part, lower=1)[0]
        for front, (_, coupling) in reversed(steps):
            work[front.pivots] -= coupling.T @ work[front.border]
        solution: Floats = work[plan.rank]
        solution *= scales
        return solution.reshape(right.shape)

    def selected_inverse(self) -> Floats:
        """Compute the inverse at the plan's places, by Takahashi's recursion from the tree's root down."""
        plan = self._plan
        values = np.empty(len(plan.rows))
        borders: dict[int, Floats] = {}
        for number in reversed(range(len(plan.fronts))):
            front, (factor, coupling) = plan.fronts[number], self._blocks[number]
            block = lapack.dpotri(factor, lower=1)[0]
            count, size = len(factor), len(factor) + len(front.border)
            if size > count:
                own, outer = block, borders.pop(number)
                cross = blas.dsymm(-1.0, outer, coupling, lower=1)
                block = np.zeros((size, size), order="F")
                block[:count, :count] = blas.dgemm(-1.0, coupling, cross, 1.0, own, trans_a=1, overwrite_c=1)
                block[count:, :count] = cross
                block[count:, count:] = outer
            flat = block.ravel("F")
            values[front.entries] = flat[front.places]
            for child, at in front.children:
                borders[child] = flat[at[:, None] * size + at].T
        return values * self.scales[plan.rows] * self.scales[plan.columns]

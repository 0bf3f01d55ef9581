"""A factor that is brought up to date, not made again, when few rows change their weight."""

from __future__ import annotations

import numpy as np

from gravloop.network.arrays import Floats, Sparse
from gravloop.network.cholesky import Cholesky
from gravloop.network.fronts import Plan

_LARGEST_GAIN = 1e4


class UpdatedFactor:
    """The normal matrix's factor after `changes` are added to the weights of `rows` (Woodbury's identity).

    `inverse` is the selected inverse of `factor`. Raises `numpy.linalg.LinAlgError` if the change is so
    drastic that digits would be lost.
    """

    def __init__(
        self, plan: Plan, factor: Cholesky | UpdatedFactor, inverse: Floats, rows: Sparse, changes: Floats
    ) -> None:
        self._plan, self._factor, self._inverse = plan, factor, inverse
        weighted = rows * np.sqrt(np.abs(changes))[:, None]
        solved = factor.solve(weighted.T.toarray())
        gains, axes = np.linalg.eigh(np.diag(np.sign(changes)) + weighted @ solved)
        if not ((np.abs(gains) > 1 / _LARGEST_GAIN) & (np.abs(gains) < _LARGEST_GAIN)).all():
            raise np.linalg.LinAlgError("The change is too drastic for an update.")
        self._vectors, self._gains = axes.T @ solved.T, gains
        self.log_determinant: float = factor.log_determinant + float(np.log(np.abs(gains)).sum())

    def solve(self, right: Floats) -> Floats:
        """Solve for a vector, or for each column of a matrix."""
        amounts = ((self._vectors @ right).T / self._gains).T
        return np.asarray(self._factor.solve(right) - self._vectors.T @ amounts)

    def selected_inverse(self) -> Floats:
        values = self._inverse.copy()
        for vector, gain in zip(self._vectors, self._gains, strict=True):
            values -= (vector / gain)[self._plan.rows] * vector[self._plan.columns]
        return values

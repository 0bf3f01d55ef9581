"""Short cuts by conjugate gradients, for equations whose factor is dense.

The ties between far stations that fill the factor also make conjugate gradients converge fast. Nothing here
is a result: where they fail to converge, the factor does the work after all.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from gravloop.network.arrays import Floats, Indices, Sparse, sums

CLEAR_SDS = 5.0
"""Beyond this, a residual is a blunder even if the weights are rough."""
_MOST_ITERATIONS = 300
_ROUNDS = 6
_PROBES = 8
_LEAST_REDUNDANCY = 30


def surely_determined(matrix: Sparse, weights: Floats) -> bool:
    """Test whether random unknowns are recovered from their observations, as only full rank allows."""
    unknowns = np.random.default_rng(0).standard_normal((matrix.shape[1], 1))
    weighted, _ = _unit_columns(matrix, weights)
    found = _least_squares(weighted, weighted @ unknowns, np.zeros_like(unknowns), tolerance=1e-13)
    return bool(np.linalg.norm(found - unknowns) < 1e-6)


def rough_variances(
    matrix: Sparse, observed: Floats, variances: Floats, meter: Indices, datum: slice
) -> Floats:
    """Scale each meter's variances to its residuals. `meter` gives the meter of each of the first rows.

    Clear blunders are left out, and a meter's redundancy is Hutchinson's estimate of a trace. The rows of
    the `datum` are left out too, or a mistyped reference would pass for noise.
    """
    rows, count = slice(len(meter)), int(meter.max()) + 1
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(observed), _PROBES))
    variances, damping = variances.copy(), np.ones(len(observed))
    damping[datum] = 0.0
    unknowns = np.zeros((matrix.shape[1], 1 + _PROBES))
    for _ in range(_ROUNDS):
        weights = damping / variances
        weighted, lengths = _unit_columns(matrix, weights)
        columns = np.column_stack([np.sqrt(weights) * observed, probes])
        unknowns = _least_squares(weighted, columns, unknowns * lengths, tolerance=1e-4)
        left = (columns - weighted @ unknowns)[rows]
        unknowns /= lengths
        sound, squares = damping[rows] == 1, left[:, 0] ** 2 / damping[rows]
        redundancy = sums(meter, sound * np.mean(left[:, 1:] * probes[rows], axis=1), count)
        factors = sums(meter, sound * squares, count) / np.maximum(redundancy, 1)
        # Too small a variance would cost sound ties, and a few residuals can be small by luck.
        factors = np.maximum(factors, np.where(redundancy < _LEAST_REDUNDANCY, 1.0, 0.1))[meter]
        variances[rows] *= factors
        damping[rows] = np.maximum(squares / factors / CLEAR_SDS**2, 1.0) ** -2
    return variances


def _unit_columns(matrix: Sparse, weights: Floats) -> tuple[Sparse, Floats]:
    """Weight the matrix and scale its columns to length 1. Return it with their former lengths."""
    lengths = np.sqrt(weights @ matrix.power(2))
    lengths[lengths == 0] = 1.0
    return sparse.csr_array(matrix * np.sqrt(weights)[:, None] / lengths), lengths[:, None]


def _least_squares(matrix: Sparse, columns: Floats, starts: Floats, *, tolerance: float) -> Floats:
    normal = sparse.csr_array(matrix.T @ matrix)
    return np.column_stack(
        [
            cg(normal, right, start, rtol=tolerance, maxiter=_MOST_ITERATIONS)[0]
            for right, start in zip((matrix.T @ columns).T, starts.T, strict=True)
        ]
    )

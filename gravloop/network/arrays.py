"""Array types and small helpers."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # scipy has no type stubs
Label = TypeVar("Label", bound=Hashable)


def sums(groups: Indices, values: Floats | Flags, count: int) -> Floats:
    """Add up the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64)


def indicators(labels: Sequence[Label]) -> dict[Label, Floats]:
    """Build a column for each label, with 1 where it stands."""
    return {label: np.array([float(each == label) for each in labels]) for label in dict.fromkeys(labels)}


def of_differences(covariance: Floats) -> Floats:
    """Turn a covariance matrix into the variance of the difference of each two."""
    diagonal = covariance.diagonal()
    return np.asarray(diagonal[:, None] + diagonal - 2 * covariance)

"""Array types."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # scipy has no type stubs


def sums(groups: Indices, values: Floats | Flags, count: int) -> Floats:
    """Add up the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64)

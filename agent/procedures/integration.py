"""The mean of an LCR's signal over one reading."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

MIN_SAMPLES = 5
LIMIT_SIGMAS = 4.0
MAX_OVERLOADED_SHARE = 0.2
_COARSEST_STEP = {"mV": 10.0, "Hz": 10.0, "mGal": 0.01}
"""Of a last digit. A larger gap between a signal's values is a spike."""


class Integral(NamedTuple):
    mean: float
    sd: float = 0.0
    samples: int | None = None
    rejected: int | None = None


def integrate(samples: Sequence[float | None], unit: str = "mV") -> Integral | None:
    """Average the samples without their spikes. Returns None if too many are overloads (None)."""
    values = [value for value in samples if value is not None]
    if not values or len(samples) - len(values) > MAX_OVERLOADED_SHARE * len(samples):
        return None
    centre = statistics.median(values)
    misses = sorted(abs(value - centre) for value in values)
    # The median miss is 0 where the last digit hardly flickers; the one at 80% still sees the flicker.
    sigma = max(misses[len(misses) // 2] / 0.6745, misses[int(0.8 * (len(misses) - 1))] / 1.2816)
    # A quieter signal still has a sigma of 0, and one step of its last digit is no spike.
    step = min((high - low for low, high in pairwise(sorted(set(values)))), default=0.0)
    limit = max(LIMIT_SIGMAS * sigma, 1.5 * step if step <= 1.001 * _COARSEST_STEP[unit] else 0.0)
    kept = [value for value in values if abs(value - centre) <= limit]
    return Integral(statistics.fmean(kept), statistics.pstdev(kept), len(samples), len(samples) - len(kept))

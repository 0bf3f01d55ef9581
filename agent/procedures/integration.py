"""The mean of an LCR's signal over one reading."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from typing import NamedTuple

MIN_SAMPLES = 5
LIMIT_SIGMAS = 4.0
MAX_OVERLOADED_SHARE = 0.2


class Integral(NamedTuple):
    mean: float
    sd: float = 0.0
    samples: int | None = None
    rejected: int | None = None


def integrate(samples: Sequence[float | None]) -> Integral | None:
    """The mean without spikes, or None if the signal was overloaded, as a sample of None was."""
    values = [value for value in samples if value is not None]
    if not values or len(samples) - len(values) > MAX_OVERLOADED_SHARE * len(samples):
        return None
    centre = statistics.median(values)
    misses = sorted(abs(value - centre) for value in values)
    # The median miss is 0 where the last digit hardly flickers; the one at 80% still sees the flicker.
    sigma = max(misses[len(misses) // 2] / 0.6745, misses[int(0.8 * (len(misses) - 1))] / 1.2816)
    kept = [value for value in values if abs(value - centre) <= LIMIT_SIGMAS * sigma]
    return Integral(statistics.fmean(kept), statistics.pstdev(kept), len(samples), len(samples) - len(kept))

"""Readings that disagree with the rest of their occupation."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

LIMIT_SIGMAS = 5.0
FLOOR_UGAL = 15.0
"""A meter that repeats to the last digit has no scatter to judge by."""
FLOOR_OF_THREE_UGAL = 40.0
BLOCK = 21
"""A long record drifts, so each stretch of about this many readings is judged alone."""
MAD_TO_SIGMA = 1.4826


def find_outliers(values_mgal: Sequence[float]) -> list[bool]:
    """Flag values that lie far from the median, in robust standard deviations."""
    count = len(values_mgal)
    if count < 3 or 1000 * (max(values_mgal) - min(values_mgal)) <= FLOOR_UGAL:
        return [False] * count
    blocks = max(count // BLOCK, 1)
    flags = []
    for block in range(blocks):
        values = values_mgal[block * count // blocks : (block + 1) * count // blocks]
        centre = median(values)
        misses_ugal = [1000 * abs(value - centre) for value in values]
        floor_ugal = FLOOR_OF_THREE_UGAL if count == 3 else FLOOR_UGAL
        limit_ugal = max(LIMIT_SIGMAS * MAD_TO_SIGMA * median(misses_ugal), floor_ugal)
        flags += [miss > limit_ugal for miss in misses_ugal]
    return flags

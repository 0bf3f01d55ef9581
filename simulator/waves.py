"""Smooth random signals that are functions of time, so that no result depends on when it is asked for."""

from __future__ import annotations

import math
import zlib

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def generator(seed: int, purpose: str) -> np.random.Generator:
    """Random numbers that are independent of those for any other purpose under the same seed."""
    return np.random.default_rng([seed % 2**64, zlib.crc32(purpose.encode())])


class Waves:
    """A sum of sines of random phase, with periods spread evenly in their logarithm."""

    def __init__(
        self, random: np.random.Generator, *, rms: float, shortest_s: float, longest_s: float, count: int = 6
    ) -> None:
        places = (np.arange(count) + random.random(count)) / count
        periods_s = shortest_s * (longest_s / shortest_s) ** places
        self._rates = 2 * math.pi / periods_s
        self._phases = random.uniform(0, 2 * math.pi, count)
        # Power grows with the period, as in a random walk.
        self._amplitudes = rms * np.sqrt(2 * periods_s / periods_s.sum())

    def __call__(self, times_s: Floats) -> Floats:
        values: Floats = np.sin(times_s[:, None] * self._rates + self._phases) @ self._amplitudes
        return values

"""Decides when a GPS receiver's times can be believed."""

from __future__ import annotations

import math

_FIXES_TO_AGREE = 3


class GpsTime:
    """Believes a time once several fixes agree on it, so that one damaged or delayed sentence sets no clock.

    An offset is the time of day less the time since boot, in seconds.
    """

    def __init__(self) -> None:
        self.heard_s = -math.inf
        """When, since boot, the receiver's time last advanced."""
        self._last_time_s = math.nan
        self._first_s, self._count, self._offset_s = 0.0, 0, math.nan
        """The fixes that have agreed so far: when the first came, how many they are, and their offset."""

    def offset_s(self, time_s: float, elapsed_s: float, *, within_s: float, span_s: float) -> float | None:
        """Take a fix's time. Returns the offset once fixes have agreed `within_s` for at least `span_s`."""
        if time_s == self._last_time_s:  # another sentence of the same fix, or a receiver that has hung
            return None
        self._last_time_s, self.heard_s = time_s, elapsed_s
        offset_s = time_s - elapsed_s
        if abs(offset_s - self._offset_s) <= within_s:
            self._count += 1
            self._offset_s = max(self._offset_s, offset_s)  # a sentence can be late, and never early
        else:
            self._first_s, self._count, self._offset_s = elapsed_s, 1, offset_s
        agreed = self._count >= _FIXES_TO_AGREE and elapsed_s - self._first_s >= span_s
        return self._offset_s if agreed else None

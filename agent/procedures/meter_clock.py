"""A meter's clock against the time at which its rows arrive."""

from __future__ import annotations

from datetime import datetime
from typing import NamedTuple

_STEADY_S = 5.0
_LEAST_INTERVAL_S = 15.0


class Arrival(NamedTuple):
    time: datetime
    ended: datetime
    """The end of the newest reading that had come by then, by the meter's clock."""

    @property
    def ahead_s(self) -> float:
        return (self.ended - self.time).total_seconds()


def is_live(earlier: Arrival, latest: Arrival) -> bool:
    """Tell whether rows come as they are taken: two arrivals, some time apart, are equally late."""
    apart_s = (latest.time - earlier.time).total_seconds()
    return apart_s >= _LEAST_INTERVAL_S and abs(latest.ahead_s - earlier.ahead_s) <= _STEADY_S


def meter_ahead_s(latest: Arrival, *, live: bool) -> float | None:
    """Return how far the meter's clock is ahead of the computer's, or None if no arrival shows it.

    Rows that come as they are taken are all equally late. A dump proves only a clock that is in the future.
    """
    return latest.ahead_s if live or latest.ahead_s > 0 else None

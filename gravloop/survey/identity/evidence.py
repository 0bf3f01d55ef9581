"""What readings themselves tell of whether one meter took them."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from gravloop.model import Reading

AT_ONCE = timedelta(hours=2)
"""Nobody borrows a meter, and gives it back, between two readings that are this close."""
SAME_STATION_MGAL = 1.0
DRIFT_MGAL_PER_DAY = 2.0
"""More than a Scintrex drifts with its own drift correction off."""
SAME_LEVEL_MGAL = 50.0
"""Two Scintrex meters at one place differ by hundreds or thousands of mGal, as each has its own zero."""


def worked_at_once(one: Mapping[str, datetime], other: Mapping[str, datetime]) -> bool:
    """Tell whether two journals' readings and actions, by id, alternate after the last that they share."""
    fork = max((one[key] for key in one.keys() & other.keys()), default=None)
    first, second = (
        sorted(time for key, time in mine.items() if key not in theirs and (fork is None or time >= fork))
        for mine, theirs in ((one, other), (other, one))
    )
    return _falls_between(first, second) or _falls_between(second, first)


def _falls_between(times: Sequence[datetime], others: Sequence[datetime]) -> bool:
    for time in times:
        index = bisect_left(others, time)
        if 0 < index < len(others) and others[index] - others[index - 1] <= AT_ONCE:
            return True
    return False


def written_by_one_meter(rows: Sequence[Reading], others: Sequence[Reading], *, strict: bool) -> bool:
    """Tell whether rows that name no meter continue other readings.

    They must not alternate with them in time, and must read alike at a station that both have. Where there
    is no such station, it is enough that they read at the same level, unless `strict` is set.
    """
    if worked_at_once({row.id: row.time for row in rows}, {row.id: row.time for row in others}):
        return False
    start = min((row.time for row in rows), default=None)
    if start is None or not others:
        return False
    mine = {row.station: row for row in sorted(rows, key=lambda row: row.time, reverse=True)}
    theirs = {row.station: row for row in sorted(others, key=lambda row: abs(row.time - start), reverse=True)}
    common = [_gap_mgal(mine[name], theirs[name]) for name in mine.keys() & theirs.keys()]
    if common and min(common) <= SAME_STATION_MGAL:
        return True
    if strict or common:
        return False
    nearest = list(theirs.values())[:1000]
    return any(
        _gap_mgal(row, other) <= SAME_LEVEL_MGAL for row in list(mine.values())[:1000] for other in nearest
    )


def _gap_mgal(one: Reading, other: Reading) -> float:
    """Return how far two readings differ beyond what drift may explain, which is at most one level."""
    if one.reading_mgal is None or other.reading_mgal is None:
        return math.inf
    drift_mgal = DRIFT_MGAL_PER_DAY * abs(one.time - other.time) / timedelta(days=1)
    return abs(one.reading_mgal - other.reading_mgal) - min(drift_mgal, SAME_LEVEL_MGAL)

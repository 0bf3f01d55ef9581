"""Times as arrays of Unix seconds, which is how the models take them."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from gravloop.errors import InputError

Floats = NDArray[np.float64]
Times = datetime | Iterable[datetime] | Floats

DAY_S = 86_400.0
CENTURY_S = 36_525 * DAY_S
J2000_S = 946_728_000.0
FIRST_YEAR, LAST_YEAR = 1900, 2199
_FIRST_S = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC).timestamp()
_END_S = datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC).timestamp()


def unix_seconds(times: Times) -> Floats:
    """Seconds since 1970 in UTC, from aware datetimes or from an array of such seconds."""
    if isinstance(times, np.ndarray) and times.dtype.kind in "fiu":
        return np.atleast_1d(times).astype(np.float64, copy=False)
    values = [times] if isinstance(times, datetime | str) or not isinstance(times, Iterable) else list(times)
    with suppress(AttributeError, TypeError):
        if all(map(attrgetter("tzinfo"), values)):
            return np.fromiter(map(datetime.timestamp, values), np.float64, len(values))
    wrong = next(each for each in values if not isinstance(each, datetime) or not each.tzinfo)
    if isinstance(wrong, datetime | np.datetime64):
        raise InputError(f"The time {wrong} has no zone. Give datetimes that have one, such as tzinfo=UTC.")
    raise InputError(f"{wrong!r} is not a time. Give datetimes with a zone, or an array of Unix seconds.")


def within_span(seconds: Floats) -> NDArray[np.bool_]:
    """Which times the tide models hold for."""
    return (seconds >= _FIRST_S) & (seconds < _END_S)


def checked_seconds(times: Times) -> Floats:
    seconds = unix_seconds(times)
    if seconds.ndim != 1:
        raise InputError("The times have more than one dimension. Give them as one series.")
    if not within_span(seconds).all():
        raise InputError(f"Tides are computed for the years {FIRST_YEAR} to {LAST_YEAR}. Check the date.")
    return seconds

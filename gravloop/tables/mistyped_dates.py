"""Finds rows of a field book whose day, month or year was mistyped."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

from gravloop.tables.table import Table

_DAY = timedelta(days=1)
_PAUSE = timedelta(hours=12)
_MOST_NAMED = 5


def warn_of_stray_dates(table: Table, times: Sequence[datetime], meters: Sequence[str]) -> None:
    """Warn of rows that are alone on their date, and whose times of day fit between the rows around them."""
    stretches: dict[str, list[list[int]]] = defaultdict(list)  # each meter's rows, cut at jumps in time
    for row, meter in enumerate(meters):
        own = stretches[meter]
        if own and abs(times[row] - times[own[-1][-1]]) < _PAUSE:
            own[-1].append(row)
        else:
            own.append([row])
    strays = []
    for own in stretches.values():
        # A book that is sorted by station also jumps between days, but comes back to each of them.
        days = Counter(day for rows in own for day in {times[row].date() for row in rows})
        for before, rows, after in zip(own, own[1:], own[2:], strict=False):
            start, end, time = times[before[-1]], times[after[0]], times[rows[0]]
            if days[time.date()] == 1 and (time - start) % _DAY <= end - start < _PAUSE:
                strays.append((rows[0], start))
    for row, start in sorted(strays)[:_MOST_NAMED]:
        table.warn(
            row,
            f"the date {times[row]:%Y-%m-%d} stands among rows of {start:%Y-%m-%d}, and is read as written. "
            "Correct it if it is mistyped.",
        )

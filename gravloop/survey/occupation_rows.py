"""Recognises a table of a journal's own occupations that has lost its ids, and reads as a field book."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from gravloop.advice.about_files import KEEP_IDS
from gravloop.journal.records import READING_KINDS
from gravloop.journal.store import Journal
from gravloop.model import Reading
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation

_SAME_MGAL = 0.0051
"""A spreadsheet may have saved only two decimals."""


def warn_of_occupations(
    readings: Sequence[Reading], journal: Journal, corrected: Callable[[], Survey]
) -> list[str]:
    """Return a warning if, for any meter, most of a file's rows are occupations that the journal has."""
    by_meter: dict[str, list[Reading]] = defaultdict(list)
    for each in readings:
        if each.instrument is None:
            by_meter[each.meter].append(each)
    count, total = 0, len(readings)
    for meter, rows in by_meter.items():
        # Replay takes time, so it is spared for another day's book, and for one that is imported again.
        if 2 * len(doubted := _new_among_stored(rows, meter, journal)) > len(rows):
            occupations = {_minute(o.time): o for o in corrected().occupations() if o.meter == meter}
            found = {
                occupation.id
                for row in doubted
                if (occupation := occupations.get(_minute(row.time))) and _stands_for(row, occupation)
            }
            count += len(found) if 2 * len(found) > len(rows) else 0
    if not count:
        return []
    return [
        f"{count} of its {total} rows are, by meter and time, occupations that the journal already has. "
        f"They are no readings, and as such they make the results wrong. {KEEP_IDS}"
    ]


def _new_among_stored(rows: Sequence[Reading], meter: str, journal: Journal) -> list[Reading]:
    """Return the rows that the journal lacks, and that lie within an hour of one of its readings."""
    stored = {
        body.id: body.time
        for kind in READING_KINDS
        for record in journal.standing(kind, meter=meter)
        if isinstance(body := record.decode(), Reading)
    }
    # After a shift, the occupations have other times than the stored readings.
    times, hour, shifted = (
        sorted(stored.values()),
        timedelta(hours=1),
        bool(stored and journal.count("shift")),
    )
    return [
        row
        for row in rows
        if row.id not in stored
        and (shifted or bisect_left(times, row.time - hour) < bisect_left(times, row.time + hour))
    ]


def _minute(time: datetime) -> int:
    """Count whole minutes, since a spreadsheet drops the seconds."""
    return int(time.timestamp() // 60)


def _stands_for(row: Reading, occupation: Occupation) -> bool:
    """Tell whether a row at an occupation's time is that occupation, and not a corrected reading of it."""
    then = [
        each.reading for each in occupation.observations if _minute(each.reading.time) == _minute(row.time)
    ]
    values = [(each.reading_mgal, each.dial) for each in then]
    if occupation.count == 1 and (row.reading_mgal, row.dial) in values:
        return False
    if all(each.time != row.time for each in then):
        return True
    return row.reading_mgal is not None and abs(row.reading_mgal - occupation.gravity_mgal) <= _SAME_MGAL

"""Readings that a person typed or wrote down, and that the meter's own rows hold too."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import timedelta

from msgspec.structs import replace

from gravloop.journal.copies import Version, has_meter_time, is_by_hand
from gravloop.journal.records import Action, Exclude, Occupy, Shift
from gravloop.model import Reading
from gravloop.survey.edits import edited
from gravloop.survey.identity.conflicts import Decisions
from gravloop.survey.identity.readings import Dispute, Resolved, both_id, value_id
from gravloop.survey.stream import Track

SAME_VALUE_REACH = timedelta(minutes=10)
"""How long after or before a reading a person may note its value."""
SAME_TIME_S = 60.0
"""How far outside a reading's duration a noted time may be, since people note whole minutes."""
_SAME_MGAL = 0.00051


def has_same_value(copy: Reading, row: Reading) -> bool:
    """Tell whether a hand copy gives a row's value, with or without the meter's tide."""
    difference = (copy.reading_mgal or 0.0) - (row.reading_mgal or 0.0)
    return min(abs(difference), abs(difference - (row.meter_tide_ugal or 0.0) / 1000)) < _SAME_MGAL


def drop_hand_copies(
    result: Resolved, tracks: Sequence[Track], actions: Sequence[Action], decisions: Decisions
) -> None:
    """Count a reading once where a hand copy has its value, and dispute one that has only its time."""
    readings = result.readings
    if not any(track.key.kind for track in tracks):
        return
    by_hand = [r for r in readings.values() if r.dial is None and is_by_hand(r) and not r.excluded]
    if not by_hand or not (rows := [r for r in readings.values() if has_meter_time(r)]):
        return
    shifts = [action for action in actions if isinstance(action, Shift)]
    times = {reading.id: reading.time for reading in edited([*by_hand, *rows], shifts)}
    rows.sort(key=lambda row: times[row.id])
    row_times = [times[row.id] for row in rows]
    opened = {action.id: action.time for action in actions if isinstance(action, Occupy)}
    taken: set[str] = set()

    def near(copy: Reading) -> list[Reading]:
        time = times[copy.id]
        start = time - SAME_VALUE_REACH
        start = max(start, opened.get(copy.occupation or "", start))
        found = rows[bisect_left(row_times, start) : bisect_right(row_times, time + SAME_VALUE_REACH)]
        return sorted((r for r in found if r.id not in taken), key=lambda r: abs(times[r.id] - time))

    pairs, unmatched = [], []
    for copy in by_hand:
        if row := next((each for each in near(copy) if has_same_value(copy, each)), None):
            taken.add(row.id)
            pairs.append((copy, row))
        else:
            unmatched.append(copy)
    marks = {key: each.excluded for each in actions if isinstance(each, Exclude) for key in each.readings}
    for copy in unmatched:
        for row in [] if marks.get(copy.id) else near(copy)[:1]:
            if (
                abs((times[row.id] - times[copy.id]).total_seconds())
                <= SAME_TIME_S + (row.duration_s or 0) / 2
            ):
                taken.add(row.id)
                pairs.append((copy, row))
    for copy, row in pairs:
        _join(result, copy, row, next((t.key.file for t in tracks if copy.id in t.readings), None), decisions)


def _join(result: Resolved, copy: Reading, row: Reading, file: str | None, decisions: Decisions) -> None:
    """Keep the meter's row, with what only the person noted."""
    noted = {name: getattr(copy, name) for name in ("height_m", "pressure_hpa") if getattr(row, name) is None}
    used = replace(row, tare=row.tare or copy.tare, **noted)
    other = used if has_same_value(copy, row) else replace(used, reading_mgal=copy.reading_mgal)
    if copy.occupation is None:  # else both are at the station that was open
        other = replace(other, station=copy.station)
    if other != used:
        choice = decisions.choice(
            {value_id(row.id, used): "keep", value_id(row.id, other): "other", both_id(used, other): "both"}
        )
        if choice == "both":
            return
        if choice is None:
            result.disputes.append(Dispute(Version(used), Version(other, file), by_hand=True))
        used = other if choice == "other" else used
    result.readings[row.id], result.aliases[copy.id] = used, row.id
    del result.readings[copy.id]

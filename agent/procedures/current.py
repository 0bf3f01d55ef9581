"""Which of a meter's readings is the one that the crew took last, even if the meter's clock is wrong."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from agent.procedures.meter_clock import Arrival, is_live
from gravloop.journal.records import Record
from gravloop.model import Reading

_SAME_DAY = timedelta(hours=15)
_FUTURE = timedelta(days=7)
"""By less than this, it is as likely that the computer's clock is behind."""


class Arrived(NamedTuple):
    """A reading as it was stored, and the computer's time at that moment."""

    reading: Reading
    time: datetime


def arrival_of(record: Record) -> Arrived | None:
    with contextlib.suppress(ValueError):
        if isinstance(reading := record.decode(), Reading):
            return Arrived(reading, datetime.fromisoformat(record.time).astimezone(UTC))
    return None


def latest_plausible(arrived: Sequence[Arrived]) -> datetime | None:
    """Return the time after which a reading counts as dated in the future."""
    return arrived[-1].time + _FUTURE if arrived else None


def current_reading(readings: Sequence[Reading], arrived: Sequence[Arrived]) -> Reading | None:
    """Pick from corrected readings in time order, given the last two that reached the journal.

    It is the newest that is not dated in the future, because a first dump brings old rows last. The last
    to arrive takes its place if it came as it was taken, or if it is dated in the future and no reading
    is of the day on which it came: then the meter's clock is wrong.
    """
    limit = latest_plausible(arrived)
    newest = next((each for each in reversed(readings) if limit is None or each.time <= limit), None)
    last_id = arrived[-1].reading.id if arrived else None
    last = next((each for each in reversed(readings) if each.id == last_id), None)
    if not last:
        return newest or (readings[-1] if readings else None)
    if newest is None or _came_live(arrived):
        return last
    return last if last.time > newest.time and abs(arrived[-1].time - newest.time) > _SAME_DAY else newest


def _came_live(arrived: Sequence[Arrived]) -> bool:
    if arrived[-1].reading.epoch:  # the computer itself timed it
        return True
    arrivals = [Arrival(each.time, each.reading.time) for each in arrived]
    return len(arrivals) > 1 and is_live(arrivals[-2], arrivals[-1])

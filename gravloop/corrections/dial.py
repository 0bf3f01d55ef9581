"""A LaCoste & Romberg dial in mGal."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

from gravloop.advice.about_results import GIVE_FACTOR
from gravloop.errors import InputError
from gravloop.parameters import DialRow, Meter

_USUAL_INTERVAL = 100.0


def dial_to_mgal(dial: float, meter: Meter) -> float:
    """Convert counter units with the meter's table, or else with its one factor."""
    if not math.isfinite(dial):
        raise InputError(f"The dial value {dial} is not a number. Give the counter's reading.")
    if meter.table:
        row = row_for(dial, meter.table)
        return row.value_mgal + (dial - row.counter_reading) * row.interval_factor
    if meter.factor is None:
        raise InputError(
            f"A dial cannot be turned into mGal without the meter's factor or table. {GIVE_FACTOR}"
        )
    return dial * meter.factor


def row_for(dial: float, table: Sequence[DialRow]) -> DialRow:
    """The row at or below the dial. The last row holds for one more interval, as on the maker's sheet."""
    first, last = table[0].counter_reading, table[-1].counter_reading
    intervals = (b.counter_reading - a.counter_reading for a, b in pairwise(table))
    if not first <= dial <= last and not last < dial < last + min(intervals, default=_USUAL_INTERVAL):
        raise InputError(
            f"The dial value {dial:.10g} is off the meter's table, with rows from {first:g} to {last:g}. "
            "Correct the value, or add rows to the table."
        )
    return table[bisect_right(table, dial, key=attrgetter("counter_reading")) - 1]

"""The maker's table that turns an LCR's counter units into mGal."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

from gravloop.formats.kinds import naming_the_kind
from gravloop.formats.layouts import DIAL_TABLE
from gravloop.parameters import DialRow
from gravloop.tables.files import read_bytes
from gravloop.tables.reader import read_table
from gravloop.tables.table import Table

MAX_DIAL_STEP_MGAL = 0.05
"""How far a row may lie from where the row above leads. Makers round their values to 0.01 mGal."""


def read_dial_table(path: Path) -> tuple[DialRow, ...]:
    """Read the rows in rising order. Each must lead to the next, which reveals a mistyped digit."""
    data = read_bytes(path)
    with naming_the_kind(data, str(path), DIAL_TABLE):
        table = read_table(data, DIAL_TABLE, name=str(path))
    counters = table.required_numbers("counter_reading")
    values = table.required_numbers("value_mgal" if "value_mgal" in table else "to")
    factors = table.within(
        "interval_factor", table.numbers("interval_factor"), 0.01, 10, "Give mGal a counter unit"
    )
    order = sorted(range(len(table)), key=counters.__getitem__)
    # Among bare numbers, a second column that repeats the next row's first is the end of an interval.
    repeats = len(order) > 1 and all(values[row] == counters[after] for row, after in pairwise(order))
    if "value_mgal" not in table or repeats:
        return _from_intervals(table, order, counters, values, table.filled("interval_factor", factors))
    for row, following in pairwise(order):
        span = counters[following] - counters[row]
        if not span:
            raise table.bad(following, "counter_reading", f"line {table.lines[row]} has it too. Keep one")
        factor = factors[row] = factors[row] or (values[following] - values[row]) / span
        expected = values[row] + span * factor
        # Across rows that were left out, the factor changes by a few parts in ten thousand.
        allowed = MAX_DIAL_STEP_MGAL + 0.001 * max(span - 100, 0)
        if abs(values[following] - expected) > allowed or not 0.01 <= factor <= 10:
            cause = f"line {table.lines[row]} with its factor {factor:g} leads to {expected:.3f} mGal"
            raise table.bad(following, "value_mgal", f"{cause}. Check both rows against the maker's table")
    if len(order) > 1:  # makers print no factor beside the last row
        factors[order[-1]] = factors[order[-1]] or factors[order[-2]]
    known = table.filled("interval_factor", factors)
    return tuple(DialRow(counters[row], values[row], known[row]) for row in order)


def _from_intervals(
    table: Table, order: list[int], starts: list[float], ends: list[float], factors: list[float]
) -> tuple[DialRow, ...]:
    """Add up intervals given as from, to and factor. Only differences count, so any first value will do."""
    column = "to" if "to" in table else "value_mgal"
    rows, value_mgal = [], starts[order[0]] * factors[order[0]]
    for row, following in zip(order, [*order[1:], None], strict=True):
        end = ends[row] if following is None else starts[following]
        if not (starts[row] < ends[row] and 0 <= end - ends[row] <= 1):  # one may end at 99.999, or at 99
            raise table.bad(row, column, "each interval must end where the next begins. Correct it")
        rows.append(DialRow(starts[row], round(value_mgal, 9), factors[row]))
        value_mgal += (end - starts[row]) * factors[row]
    # A table's last row holds for as long as its shortest interval, so a longer one needs a closing row.
    last, shortest = order[-1], min((b - a for a, b in pairwise(sorted(starts))), default=0)
    if ends[last] - starts[last] > shortest:
        rows.append(DialRow(ends[last], round(value_mgal, 9), factors[last]))
    return tuple(rows)

"""The maker's table that turns an LCR's counter units into mGal."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

from gravloop.parameters import DialRow
from gravloop.tables.columns import MGAL, Column, Layout, needing
from gravloop.tables.files import read_bytes
from gravloop.tables.reader import read_table

MAX_DIAL_STEP_MGAL = 0.05
"""How far a row may lie from where the row above leads. Makers round their values to 0.01 mGal."""

_DIAL_TABLE = Layout(
    "dial table",
    (
        Column("counter_reading", "counter counterunits dial dialreading reading? cu?", {"cu": 1}),
        Column("value_mgal", "value mgal milligal milligals valueinmilligals gravity?", MGAL),
        Column("interval_factor", "factor factorforinterval interval? scale?", {}),
    ),
    needing("counter_reading", "value_mgal"),
    "counter_reading,value_mgal,interval_factor",
    headless=("counter_reading", "value_mgal", "interval_factor"),
)


def read_dial_table(path: Path) -> tuple[DialRow, ...]:
    """Read the rows in rising order. Each must lead to the next, which reveals a mistyped digit."""
    table = read_table(read_bytes(path), _DIAL_TABLE, name=str(path))
    counters, values = table.required_numbers("counter_reading"), table.required_numbers("value_mgal")
    factors = table.within(
        "interval_factor", table.numbers("interval_factor"), 0.01, 10, "Give mGal a counter unit"
    )
    order = sorted(range(len(table)), key=counters.__getitem__)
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

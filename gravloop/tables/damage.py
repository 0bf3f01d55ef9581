"""Damage to a text table that leaves a wrong number in a row that looks whole."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from gravloop.tables.table import Cells, Table

_WHOLE = re.compile(r"[-+]?\d+")
_DECIMALS = re.compile(r"[-+]?\d+[.,](\d+)")
_ROWS_COMPARED = 20


def check_decimal_commas(table: Table, headings: Sequence[str]) -> None:
    """Find a decimal comma that has moved a number's decimals into the note beside it."""
    columns = [_column(table, heading) for heading in headings]
    for number, note in pairwise(columns):
        if not (number and note) or number.column.units is None or note.column.name != "note":
            continue
        pairs = enumerate(zip(number.cells, note.cells, strict=True))
        rows = [row for row, (whole, rest) in pairs if rest.isdecimal() and _WHOLE.fullmatch(whole)]
        if not rows:
            continue
        whole, rest = number.cells[rows[0]], note.cells[rows[0]]
        message = (
            f"{number.heading} is {whole} and {note.heading} is {rest[:20]}, which looks like one number "
            f"with a decimal comma. If so, write {whole}.{rest[:20]}; if not, {whole}.0."
        )
        if len(rows) == len(table) and number.column.name in ("reading_mgal", "dial"):
            raise table.error(rows[0], message)
        table.warn(rows[0], message)


def check_last_row(table: Table, headings: Sequence[str], *, line: int) -> None:
    """Warn if the last `line`, which has no line end, seems to stop within a number."""
    if len(table) < 3 or table.lines[-1] != line:
        return
    columns = [_column(table, heading) for heading in headings]
    last = next((each for each in reversed(columns) if each is None or each.cells[-1]), None)
    if last is None or last.column.units is None:
        return
    *above, final = map(_decimals, last.cells[-_ROWS_COMPARED:])
    if len(set(above)) == 1 and final < above[0]:
        message = f'the file ends in {last.heading} "{last.cells[-1][:40]}", which has fewer decimals than'
        table.warn(len(table) - 1, f"{message} the rows above. If it was cut short, copy it again.")


def _column(table: Table, heading: str) -> Cells | None:
    return next((each for each in table.columns.values() if each.heading == heading.strip()), None)


def _decimals(cell: str) -> int:
    return len(match[1]) if (match := _DECIMALS.fullmatch(cell)) else 0

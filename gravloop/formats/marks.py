"""A field book's columns of yes and no: the readings that are left out, and tares."""

from __future__ import annotations

import re

from gravloop.tables.numbers import MISSING
from gravloop.tables.table import Table, is_answer, is_yes

_SIZE = re.compile(r"[-+−]?\d*[.,]?\d+")


def read_exclusions(table: Table) -> list[bool]:
    """Combine `excluded` with its opposite, a column such as `active` or `Use reading`."""
    for column in ("used", "excluded"):
        cells = table.cells(column)
        if table.heading(column).lower() != "excluded" and any(cells) and not any(map(is_answer, cells)):
            table.leave_unused(column)  # it means something else, as "use: base" does
    used = table.answers("used")
    if True in used and None in used and False not in used:
        message = f"rows with nothing under {table.heading('used')} are used. Write no to leave one out."
        table.warn(used.index(None), message)
    return [excluded or use is False for excluded, use in zip(table.flags("excluded"), used, strict=True)]


def read_tares(table: Table) -> list[bool]:
    """Tell for each row whether a tare came just before it. The mark is yes, `tare`, or the tare's size."""
    sized = []

    def marked(cell: str) -> bool:
        if cell.lower() in MISSING or is_answer(cell):
            return is_yes(cell)
        if _SIZE.fullmatch(cell):
            sized.extend([cell] if re.search("[1-9]", cell) else [])
            return bool(re.search("[1-9]", cell))
        if cell.lower() != "tare":
            raise ValueError("write yes in the first row after a tare, and leave the others empty")
        return True

    tares = table.each("tare", marked)
    if not sized:
        return tares
    cells = table.cells("tare")
    message = f"{table.heading('tare')} marks a tare here. Its size is estimated, and {sized[0]} is not used."
    table.warn(cells.index(sized[0]), message)
    # A size may be repeated in every row until the next tare.
    return [tare and (row == 0 or cells[row] != cells[row - 1]) for row, tare in enumerate(tares)]

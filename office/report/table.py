"""A table of text, ready for the template."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

MOST_ROWS = 2000
_SHORT = 16
"""A column of text no longer than this is never broken."""


class Table(NamedTuple):
    columns: list[tuple[str, str]]
    """Each column's heading, and its class in the style sheet."""
    rows: list[list[str]]
    omitted: int

    def has(self, heading: str) -> bool:
        return any(each == heading for each, _ in self.columns)


def table(
    columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[object]], *, most: int | None = MOST_ROWS
) -> Table:
    """Format rows under `(heading, format)` columns, and drop empty columns. Numbers have a format."""
    rows = list(rows)
    shown = rows[:most]
    filled = [n for n in range(len(columns)) if any(row[n] not in (None, "") for row in shown)]
    texts = [[cell(row[n], columns[n][1]) for n in filled] for row in shown]
    styles = [
        "number" if columns[n][1] else "long" if any(len(row[place]) > _SHORT for row in texts) else ""
        for place, n in enumerate(filled)
    ]
    return Table(
        [(columns[n][0], style) for n, style in zip(filled, styles, strict=True)],
        texts,
        len(rows) - len(shown),
    )


def cell(value: object, spec: str = "") -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%d %H:%M}"
    return value if isinstance(value, str) else format(value, spec)

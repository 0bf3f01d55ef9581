"""A table of text, ready for the template."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

MOST_ROWS = 2000
_SHORT = 16
"""A column of text no longer than this is never broken."""
_SENTENCE_END = re.compile(r"(?<=[.?])\s+")
_OPTION = re.compile(r"(?<![\w-])--[a-z]|\bgravloop [a-z]+ (?:-|[A-Z])|\[meters\.|[a-z]_(?:mgal|ugal|key)")


class Table(NamedTuple):
    columns: list[tuple[str, str]]
    """Each column's heading, and its class in the style sheet."""
    rows: list[list[str]]
    omitted: int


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


def without_options(message: str) -> str:
    """Drop the advice in a message that names an option or a setting. A client has no use for it."""
    first, *rest = _SENTENCE_END.split(message)
    return " ".join([first, *(sentence for sentence in rest if not _OPTION.search(sentence))])

"""Lines of styled text. Nothing here reads markup, so any text is safe to show."""

from __future__ import annotations

import math
import textwrap
from datetime import UTC, datetime
from typing import Literal

from rich.cells import cell_len, chop_cells, set_cell_size

from gravloop.advice import reword
from gravloop.text import printable

Role = Literal["plain", "strong", "chosen", "trace", "bad", "idle", "wait", "again", "good", "alarm"]
Span = tuple[str, Role]
Line = list[Span]


def fit(text: str, width: int, *, right: bool = False) -> str:
    """Pad or cut the text to this many cells; an ellipsis shows where it was cut."""
    text = printable(text)
    spare = width - cell_len(text)
    if spare < 0:
        return set_cell_size(text, width - 1) + "…" if width > 0 else ""
    return " " * spare + text if right else text + " " * spare


def cut(text: str, width: int) -> str:
    return fit(text, width).rstrip()


def length(line: Line) -> int:
    return sum(cell_len(printable(text)) for text, _ in line)


def advised(message: str) -> str:
    """Give a message of the daemon's the console's keys in place of the commands' flags."""
    return reword(message, "console")


def wrap(
    text: str, width: int, role: Role = "plain", *, most: int | None = None, indent: int = 1
) -> list[Line]:
    """Wrap a paragraph on at most `most` lines, each filled to the width."""
    room = max(width - indent - 1, 2)
    rows = textwrap.wrap(printable(text), room, break_on_hyphens=False)
    rows = [part for row in rows for part in chop_cells(row, room)]  # some letters take two cells
    if most is not None and len(rows) > most:
        rows = [*rows[: most - 1], " ".join(rows[most - 1 :])] if most > 0 else []
    return [[(" " * indent + fit(row, room) + " ", role)] for row in rows]


def spread(left: str, right: str, width: int, role: Role = "plain") -> Line:
    """Put text at both ends of a line, and cut the left one if they do not fit."""
    right = cut(right, width - 2)
    return [(f" {fit(left, width - cell_len(right) - 3)} {right} ", role)]


def rule(title: str, width: int) -> Line:
    """Draw a pane's heading."""
    title = cut(title, width - 4)
    return [("─ ", "plain"), (title, "strong"), (" " + "─" * (width - cell_len(title) - 3), "plain")]


def number(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, spec)


def exact(value: float | None) -> str:
    """Write a dial or a height with three decimals unless it has more."""
    return "" if value is None else f"{value:.6f}"[:-3] + f"{value:.6f}"[-3:].rstrip("0")


def clock(time: datetime, *, seconds: bool = False) -> str:
    return time.astimezone(UTC).strftime("%H:%M:%S" if seconds else "%H:%M")


def day_and_clock(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%m-%d %H:%M")


def minutes(seconds: float) -> str:
    whole = max(math.ceil(seconds), 0)
    return f"{whole // 60}:{whole % 60:02}"


def distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:.1f} km"

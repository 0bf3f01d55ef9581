"""The one widget that draws plots, and the dots that it and the map are drawn with."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from rich.cells import cell_len

from agent.console.lines import Line, Role, rule, spread, wrap
from agent.console.panes import Pane
from gravloop.text import printable

XY = tuple[float, float]
_BRAILLE_BITS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))


class Canvas:
    """Cells of two by four dots. Places are fractions of its size, from the lower left."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._dots: dict[tuple[int, int], int] = {}
        self._letters: dict[tuple[int, int], tuple[str, Role]] = {}

    def _dot(self, place: XY) -> tuple[int, int]:
        x, y = (min(max(share, 0), 1) for share in place)
        return round(x * (2 * self.width - 1)), round((1 - y) * (4 * self.height - 1))

    def cell(self, place: XY) -> tuple[int, int]:
        x, y = self._dot(place)
        return x // 2, y // 4

    def line(self, start: XY, end: XY, *, every: int = 1) -> None:
        (x0, y0), (x1, y1) = self._dot(start), self._dot(end)
        steps = max(abs(x1 - x0), abs(y1 - y0), 1)
        for step in range(0, steps + 1, every):
            x, y = round(x0 + (x1 - x0) * step / steps), round(y0 + (y1 - y0) * step / steps)
            cell = x // 2, y // 4
            self._dots[cell] = self._dots.get(cell, 0) | _BRAILLE_BITS[y % 4][x % 2]

    def write(self, column: int, row: int, text: str, role: Role = "strong") -> bool:
        """Put text over the dots, unless it would cover other text or cross the edge."""
        text = printable(text)
        cells = [(x, row) for x in range(column, column + cell_len(text))]
        if not cells or column < 0 or column + len(cells) > self.width:
            return False
        if any(cell in self._letters for cell in cells):
            return False
        self._letters |= dict.fromkeys(cells, ("", role)) | {cells[0]: (text, role)}
        return True

    def lines(self) -> list[Line]:
        # The Linux text console's fonts have no braille.
        shape = _block if os.environ.get("TERM") == "linux" else _braille
        rows: list[Line] = [[(" ", "trace")] * self.width for _ in range(self.height)]
        for (x, y), dots in self._dots.items():
            rows[y][x] = shape(dots), "trace"
        for (x, y), letter in self._letters.items():
            rows[y][x] = letter
        return [
            [("".join(map(itemgetter(0), run)), role) for role, run in groupby(row, key=itemgetter(1))]
            for row in rows
        ]


def _braille(dots: int) -> str:
    return chr(0x2800 + dots)


def _block(dots: int) -> str:
    return " ▀▄█"[bool(dots & 0x1B) + 2 * bool(dots & 0xE4)]


class Chart(NamedTuple):
    title: str
    trace: Sequence[XY] = ()
    marks: Sequence[tuple[float, float, str]] = ()
    """Points that are drawn as a character."""
    ends: tuple[str, str] = ("", "")
    """What to write under the two ends of the x axis."""
    now: float | None = None
    least_span: float = 1.0
    """The y axis covers this much or more, so that a quiet meter looks quiet."""
    floor: float = -math.inf
    empty: str = "Nothing yet."


class Plot(Pane):
    def __init__(self, chart: Callable[[], Chart], *, classes: str = "") -> None:
        super().__init__(classes=classes)
        self._chart = chart
        self._last: tuple[object, list[Line]] = None, []

    def draw(self, width: int, height: int) -> list[Line]:
        if (wanted := (self._chart(), width, height)) != self._last[0]:
            self._last = wanted, draw_chart(*wanted)
        return self._last[1]


def draw_chart(chart: Chart, width: int, height: int) -> list[Line]:
    heading = rule(chart.title, width)
    trace = [point for point in chart.trace if math.isfinite(point[1])]
    marks = [mark for mark in chart.marks if math.isfinite(mark[1])]
    if not trace and not marks:
        return [heading, *wrap(chart.empty, width)]
    xs, ys = zip(*trace, *(mark[:2] for mark in marks), strict=True)
    span = max(max(ys) - min(ys), chart.least_span)
    left, low = min(xs), max((max(ys) + min(ys) - span) / 2, chart.floor)
    decimals = min(max(1 - math.floor(math.log10(span)), 0), 6)
    top, bottom = (f"{value:z.{decimals}f}" for value in (low + span, low))
    margin = max(len(top), len(bottom)) + 1
    has_ends = any(chart.ends) and height > 4
    canvas = Canvas(width - margin - 2, height - 1 - has_ends)
    if canvas.width < 4 or canvas.height < 2:
        return [heading]
    across = max(xs) - left or 1.0

    def place(x: float, y: float) -> XY:
        return (x - left) / across, (y - low) / span

    places = _thinned([place(*point) for point in trace], 2 * canvas.width)
    for start, end in pairwise(places[:1] + places):
        canvas.line(start, end)
    for x, y, mark in reversed(marks):
        canvas.write(*canvas.cell(place(x, y)), mark)
    if chart.now is not None and left <= chart.now <= left + across:
        column, _ = canvas.cell(place(chart.now, low))
        for row in range(canvas.height):
            canvas.write(column, row, "│", "plain")
        canvas.write(column + 1, 0, "now")
    labels = {0: top, canvas.height - 1: bottom}
    lines = [heading]
    for row, line in enumerate(canvas.lines()):
        lines.append([(labels.get(row, "").rjust(margin) + ("┤" if row in labels else "│"), "plain"), *line])
    if has_ends:
        lines.append([(" " * margin, "plain"), *spread(*chart.ends, width - margin)])
    return lines


def _thinned(places: list[XY], columns: int) -> list[XY]:
    """Keep the lowest and the highest point of each column of dots, so that a spike survives."""
    kept = []
    for _, run in groupby(places, key=lambda place: int(place[0] * columns)):
        by_height = sorted(run, key=itemgetter(1))
        kept += sorted({by_height[0], by_height[-1]})
    return kept

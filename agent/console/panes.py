"""The widgets that pages are made of. Each draws only the lines that are in view."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Generic, NamedTuple, Protocol, TypeVar

from rich.cells import cell_len
from rich.segment import Segment
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from agent.console.lines import Line, Role, fit, rule, wrap
from agent.console.theme import PALETTES
from gravloop.text import printable

_FAR = 10**9


class Pane(Widget):
    """Lines of plain text, of which only the changed ones are sent to the terminal again."""

    DEFAULT_CSS = "Pane { width: 1fr; height: 1fr; }"

    def __init__(self, *, classes: str = "") -> None:
        super().__init__(classes=classes)
        self._lines: list[Line] = []
        self._drawn_at: Size | None = None

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def move(self, key: str) -> None:
        """Obey an arrow or paging key."""

    def redraw(self) -> None:
        size = self.size
        if size != self._drawn_at:
            self._drawn_at = None
            self.refresh()
        else:
            self._show(self.draw(*size), size.width)

    def _show(self, lines: list[Line], width: int) -> None:
        changed = [y for y, (old, new) in enumerate(zip_longest(self._lines, lines)) if old != new]
        self._lines = lines
        if changed:
            self.refresh(*(Region(0, y, width, 1) for y in changed))

    def render_lines(self, crop: Region) -> list[Strip]:
        if (size := self.size) != self._drawn_at:
            self._lines, self._drawn_at = self.draw(*size), size
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        palette = PALETTES[self.app.theme]
        line = self._lines[y] if y < len(self._lines) else []
        strip = Strip([Segment(printable(text), palette[role]) for text, role in line])
        return strip.adjust_cell_length(self._drawn_at.width if self._drawn_at else 0, palette["plain"])


class Drawn(Pane):
    """Whatever a function of width and height draws."""

    def __init__(self, draw: Callable[[int, int], list[Line]], *, classes: str = "") -> None:
        super().__init__(classes=classes)
        self._draw_lines = draw

    def draw(self, width: int, height: int) -> list[Line]:
        return self._draw_lines(width, height)


class Bar(Pane):
    """As wide as the screen, and as high as its lines."""

    DEFAULT_CSS = "Bar { height: 0; }"

    def __init__(self, draw: Callable[[int], list[Line]], *, classes: str = "") -> None:
        super().__init__(classes=classes)
        self._draw_lines = draw

    def draw(self, width: int, height: int) -> list[Line]:
        return self._draw_lines(width)

    def redraw(self) -> None:
        width = self.app.size.width
        lines = self._draw_lines(width)
        self.styles.height = len(lines)
        self._show(lines, width)


class Scroll(Pane):
    """Text that may be longer than its pane."""

    def __init__(self, title: str, draw: Callable[[int], list[Line]], *, classes: str = "") -> None:
        super().__init__(classes=classes)
        self._title, self._draw_lines, self._top = title, draw, 0

    def move(self, key: str) -> None:
        self._top += rows_moved(key, self.size.height - 2)

    def draw(self, width: int, height: int) -> list[Line]:
        lines, room = self._draw_lines(width), height - 1
        self._top = max(min(self._top, len(lines) - room), 0)
        more = ("↑" if self._top else "") + ("↓" if self._top + room < len(lines) else "")
        title = f"{self._title} · more {more}" if more else self._title
        return [rule(title, width), *lines[self._top : self._top + room]]


class Identified(Protocol):
    @property
    def id(self) -> str: ...


Row = TypeVar("Row", bound=Identified)


class Column(NamedTuple, Generic[Row]):
    title: str
    cell: Callable[[Row], str]
    right: bool = True
    spare: int = 0
    """Where the table is too wide, the column with the highest number goes first; 0 always stays."""
    share: int = 4
    """A column of words takes at most the table's width divided by this."""


class Table(Pane, Generic[Row]):
    """Rows, oldest first. The cursor follows the newest until it is moved, and then keeps to its row."""

    def __init__(
        self,
        title: Callable[[], str],
        rows: Callable[[], Sequence[Row]],
        columns: Sequence[Column[Row]],
        *,
        empty: str,
        flagged: Callable[[Row], bool] = lambda row: False,
        cursor: bool = True,
        classes: str = "",
    ) -> None:
        super().__init__(classes=classes)
        self._title, self._rows, self._columns = title, rows, columns
        self._empty, self._flagged, self._has_cursor = empty, flagged, cursor
        self._marked: str | None = None
        self._top = 0

    @property
    def row(self) -> Row | None:
        """The row under the cursor."""
        rows = self._rows()
        return rows[self._index(rows)] if rows else None

    def _index(self, rows: Sequence[Row]) -> int:
        last = len(rows) - 1
        return (
            next((i for i in range(last, -1, -1) if rows[i].id == self._marked), last)
            if self._marked
            else last
        )

    def move(self, key: str) -> None:
        rows = self._rows()
        index = max(self._index(rows) + rows_moved(key, self.size.height - 2), 0)
        self._marked = rows[index].id if index < len(rows) - 1 else None

    def draw(self, width: int, height: int) -> list[Line]:
        rows, room = self._rows(), max(height - 2, 1)
        if not rows:
            return [rule(self._title(), width), *wrap(self._empty, width)]
        index = self._index(rows)
        self._top = max(min(self._top, index, len(rows) - room), index - room + 1, 0)
        shown = rows[self._top : self._top + room]
        heading, *texts = self._lay_out(shown, width - 2)
        place = f" · {index + 1} of {len(rows)}" if self._has_cursor else ""
        lines: list[Line] = [rule(self._title() + place, width), [(" " + heading, "strong")]]
        for at, (row, text) in enumerate(zip(shown, texts, strict=True), self._top):
            chosen = self._has_cursor and at == index
            role: Role = "chosen" if chosen else "bad" if self._flagged(row) else "plain"
            lines.append([(("►" if chosen else " ") + fit(text, width - 1), role)])
        return lines

    def _lay_out(self, rows: Sequence[Row], width: int) -> list[str]:
        columns = []
        for column in self._columns:
            cells = [printable(column.cell(row)) for row in rows]
            if any(cells):
                size = max(map(cell_len, [column.title, *cells]))
                # Only words are cut short: a number is shown whole or not at all.
                size = size if column.right else min(size, max(width // column.share, 12))
                columns.append((column, size, [column.title, *cells]))
        while sum(size + 2 for _, size, _ in columns) - 2 > width and any(c.spare for c, _, _ in columns):
            columns.remove(max(columns, key=lambda each: each[0].spare))
        return [
            "  ".join(fit(cells[y], size, right=column.right) for column, size, cells in columns)
            for y in range(len(rows) + 1)
        ]


def rows_moved(key: str, page: int) -> int:
    page = max(page, 1)
    return {"up": -1, "down": 1, "pageup": -page, "pagedown": page, "home": -_FAR, "end": _FAR}.get(key, 0)

"""The rows of a meter's table, and their cells as values. A row that cannot be read is set aside."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TypeVar

from gravloop.advice.about_files import GIVE_ENCODING
from gravloop.instruments.lines import BAD_DATE, MAX_DAMAGED_BYTES
from gravloop.instruments.values import YEARS, station_name
from gravloop.model import Damaged, Source
from gravloop.tables import numbers
from gravloop.tables.columns import MAX_NAME_CHARACTERS, Column
from gravloop.tables.grid import Grid, Typed
from gravloop.tables.table import Cells, Table
from gravloop.tables.times import read_times

_Value = TypeVar("_Value")

MAX_GRAVITY_MGAL = 20_000
MAX_TIDE_MGAL = 0.5
MAX_HEIGHT_M = 10

_PLAIN = re.compile(r"-?\d++(?:\.\d++)?", re.ASCII)
_METERS_TIME = re.compile(r"(\d{4})[-/]([ \d]\d)[-/]([ \d]\d)(?:T00:00:00)? (\d\d):(\d\d):(\d\d)", re.ASCII)
_SHORT_TIME = re.compile(r"\d{4}(?:[-/]\d\d?){2}\S* \d\d?:\d\d:\d\d(?:\.\d+)?")
_GARBLED = re.compile("[\x00-\x1f\x7f\ufffd]")
_MARKS: dict[bool, dict[str, str | None]] = {
    True: {".": "decimal", ",": "thousands"},
    False: {",": "decimal", ".": "thousands"},
}


@dataclass(slots=True)
class Row:
    line: int
    cells: dict[str, str]
    header: list[str]
    """The header lines since the row before."""
    excluded: bool


@dataclass
class MeterTable:
    """One meter's table while it is read: `rows` go in, and `source` gathers what comes out."""

    name: str
    label: str
    grid: Grid
    data: bytes = b""
    """The text that the grid was made of."""
    code_page: str | None = None
    date_order: str | None = None
    rows: list[Row] = field(default_factory=list)
    source: Source = field(default_factory=Source)

    def warn(self, message: str) -> None:
        if message not in self.source.warnings:
            self.source.warnings.append(message)

    def set_aside(self, line: int, cause: str) -> None:
        data = self._bytes.get(line, b"")[:MAX_DAMAGED_BYTES]
        self.source.damaged.append(Damaged(meter=self.label, data=data, cause=cause, line=line))

    @cached_property
    def _bytes(self) -> dict[int, bytes]:
        if self.data:
            return dict(enumerate(re.split(rb"\r{0,2}\n|\r", self.data), 1))
        return {n: "\t".join(row).encode() for n, row in zip(self.grid.lines, self.grid.rows, strict=True)}

    def each(
        self, read: Callable[[Row, datetime], _Value], before: Callable[[str], object] | None = None
    ) -> Iterator[tuple[Row, _Value]]:
        """Read every row with its clock time, and set aside those that raise `ValueError`."""
        for row, clock in zip(self.rows, self._clocks(), strict=True):
            if before:
                for line in row.header:
                    before(line)
            try:
                if clock is None:
                    raise ValueError(BAD_DATE)
                value = read(row, clock)
            except ValueError as error:
                self.set_aside(row.line, str(error))
                continue
            if row.excluded:
                self.warn("Rows that begin with # or / are kept as excluded.")
            yield row, value

    def _clocks(self) -> Sequence[datetime | None]:
        """Parse the times. If most are in the meter's form, the rest are damaged; else any form is read."""
        days, times = ([row.cells.get(name, "") for row in self.rows] for name in ("date", "time"))
        texts = [f"{day} {time}" for day, time in zip(days, times, strict=True)]
        matches = list(map(_METERS_TIME.fullmatch, texts))
        odd = [text for text, match in zip(texts, matches, strict=True) if not match]
        # A spreadsheet that drops leading zeros writes 10:05:00 as the meter does, and 9:05:00 not.
        unpadded = sum(bool(_SHORT_TIME.fullmatch(text)) for text in odd) > (1 if self.data else 0)
        if 2 * len(odd) <= len(texts) and not unpadded:
            return list(map(_clock, matches))
        timed = [row for row, text in enumerate(texts) if re.search(r"\d", text)]  # a row of totals is not
        columns = {
            "time": Cells(Column("time"), "time", "", [times[row] for row in timed]),
            "date": Cells(Column("date"), "date", "", [days[row] for row in timed]),
        }
        table = Table(self.name, columns, [self.rows[row].line for row in timed], [], self.grid.separator)
        read = read_times(table, zone=UTC, date_order=self.date_order) if timed else []
        rounded = ((clock + timedelta(seconds=0.5)).replace(microsecond=0) for clock in read)
        return list(map(dict(zip(timed, rounded, strict=True)).get, range(len(texts))))

    def text(self, row: Row, name: str) -> str:
        cell = row.cells.get(name, "")
        if isinstance(cell, Typed):
            if cell.shown is None:
                raise ValueError(f"the {name} has become a date; format its column as text and retype it")
            return cell.shown
        cell = cell.rstrip("\x01")  # fixed-width exports pad with NUL
        if not cell or len(cell) > MAX_NAME_CHARACTERS or _GARBLED.search(cell):
            raise ValueError(f"the {name} is missing or garbled; mend the row")
        if cell.isascii():
            return cell
        if self.code_page:
            self.warn(f"The text is read as {self.code_page}. {GIVE_ENCODING}")
        return unicodedata.normalize("NFC", cell)

    def survey_line(self, row: Row) -> str | None:
        """Return the row's line, with a number written as the meter's screen shows it."""
        try:
            number = self.optional(row, "line")
        except ValueError:
            return self.text(row, "line")
        return None if number is None else station_name(number)

    def number(self, row: Row, name: str, limit: float) -> float:
        value = self.optional(row, name, limit)
        if value is None:
            raise ValueError(f"the {name.partition('_')[0]} is missing; mend the row")
        return value

    def optional(self, row: Row, name: str, limit: float = 1e9) -> float | None:
        """Parse a number. An empty cell, or the stars or dashes of a missing value, give None."""
        cell = row.cells.get(name, "")
        if self.has_points and _PLAIN.fullmatch(cell):
            value = float(cell)
        elif cell.strip("*").lower() in numbers.MISSING:
            return None
        else:
            try:
                value = numbers.number(cell, _MARKS[self.has_points], {})[0]
            except ValueError:
                raise ValueError(f"the {name.partition('_')[0]} is not a number; mend the row") from None
        if not abs(value) <= limit:
            raise ValueError(
                f"the {name.partition('_')[0]} is beyond ±{limit:g}; check its unit and decimal mark"
            )
        return value

    @cached_property
    def has_points(self) -> bool:
        """Tell by the gravity column whether the table has decimal points, or commas throughout."""
        cells = [row.cells.get("gravity", "") for row in self.rows]
        return 2 * sum(cell.rfind(",") > cell.rfind(".") for cell in cells) <= len(cells)


def _clock(match: re.Match[str] | None) -> datetime | None:
    if match and int(match[1]) in YEARS:
        year, month, day, hour, minute, second = map(int, match.groups())
        with suppress(ValueError):
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    return None

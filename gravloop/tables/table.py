"""A table whose columns are known, and their cells as text, numbers and angles."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

from gravloop.advice.about_files import READ_COLUMN, WITH_EPSG
from gravloop.errors import InputError, listing
from gravloop.tables import numbers
from gravloop.tables.columns import MAX_NAME_CHARACTERS, Column
from gravloop.tables.grid import Typed

_Value = TypeVar("_Value")
Numbers = list[float | None]

# Where a spreadsheet would begin a formula, also if it parts cells at semicolons, or this reader a comment.
_FORMULA_START = r"(?:^|(?<=[;\t\r\n])){}(?='*(?:[=+\-@#＝＋－＠]|//|```))"
_UNGUARDED, _GUARD = re.compile(_FORMULA_START.format("")), re.compile(_FORMULA_START.format("'"))
_LARGEST = 1e15
_SIMPLE = {mark: re.compile(rf"[-+\d{mark}\n]*", re.ASCII) for mark in ".,"}
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060 "
_DITTO = frozenset(('"', "''", "〃", "”", "″", '-"-', "ditto"))
_YES = frozenset(
    ("1", "1.0", "true", "t", "yes", "y", "x", "*", "excluded", "wahr", "ja", "vrai", "oui", "si", "sí")
)
_NO = frozenset(("0", "0.0", "false", "f", "no", "n", "falsch", "nein", "faux", "non"))


def is_yes(cell: str) -> bool:
    return cell.lower() in _YES


def is_answer(cell: str) -> bool:
    return is_yes(cell) or cell.lower() in _NO


def guarded(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula. Reading takes it off."""
    return _UNGUARDED.sub("'", text.strip())


class Cells(NamedTuple):
    """One column of a file."""

    column: Column
    heading: str
    unit: str
    cells: list[str]


@dataclass
class Table:
    name: str
    """The file, and the sheet if it has several."""
    columns: dict[str, Cells]
    lines: list[int]
    above: list[str]
    """The lines above the header."""
    separator: str | None
    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """The headings of the columns that hold something and are not read."""
    first_row: Sequence[str] = ()

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: str) -> list[str]:
        return self.columns[column].cells if column in self else [""] * len(self)

    def heading(self, column: str) -> str:
        return self.columns[column].heading if column in self else ""

    def leave_unused(self, *columns: str) -> None:
        """Drop recognised columns that turn out to have no use."""
        dropped = [self.columns.pop(column) for column in columns if column in self]
        self.unused += [each.heading for each in dropped if any(each.cells)]

    def warn_of_unused(self, *, but: Collection[str] = ()) -> None:
        if names := [heading[:40] for heading in self.unused if heading not in but]:
            self.warn(None, f"columns that are not used: {listing(names, limit=30)}. {READ_COLUMN}")

    def keep(self, rows: Sequence[int]) -> None:
        self.lines = [self.lines[row] for row in rows]
        for each in self.columns.values():
            each.cells[:] = [each.cells[row] for row in rows]

    def error(self, row: int, message: str) -> InputError:
        return InputError(message, file=self.name, line=self.lines[row])

    def bad(self, row: int, column: str, cause: str) -> InputError:
        cell = self.cells(column)[row]
        what = f'is "{cell[:60]}"' if cell else "is empty"
        stop = "" if cause.endswith("?") else "."
        return self.error(row, f"{self.heading(column) or column} {what}: {cause}{stop}")

    def warn(self, row: int | None, message: str) -> None:
        self.warnings.append(f"{self.name}{'' if row is None else f', line {self.lines[row]}'}: {message}")

    def each(self, column: str, parse: Callable[[str], _Value]) -> list[_Value]:
        """Parse every cell, and turn a `ValueError` into a refusal that names the place."""
        values: list[_Value] = []
        try:
            for cell in self.cells(column):
                values.append(parse(cell))
        except ValueError as error:
            raise self.bad(len(values), column, str(error)) from None
        return values

    def filled(self, column: str, values: Sequence[_Value | None]) -> list[_Value]:
        """Return the values, and refuse an empty cell."""
        if None in values:
            raise self.bad(values.index(None), column, "every row needs a value here. Fill it in")
        return list(values)  # type: ignore[arg-type]

    def texts(self, column: str) -> list[str | None]:
        cells = self.cells(column)
        if not self.separator:  # a workbook's number 7 may show as 7 or as 007
            return list(map(self._text, cells))
        known = {cell: self._text(cell) for cell in set(cells)}
        return list(map(known.__getitem__, cells))

    def _text(self, cell: str) -> str | None:
        if isinstance(cell, Typed):
            return cell.shown or str(cell).removesuffix("T00:00:00")
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip(_INVISIBLE)
        if self.separator and "'" in cell:
            return _GUARD.sub("", cell)
        if cell[:2] == '="' and cell[-1] == '"' and self.separator:  # how people keep Excel off 007
            return cell[2:-1]
        return cell or None

    def names(self, column: str, *, verbatim: bool = False) -> list[str | None]:
        """Read names as text: `007` is not `7`. Unless `verbatim`, a ditto mark repeats the name above."""
        names = self.texts(column)
        distinct = set(self.cells(column))
        usual = (
            self.separator and distinct.isdisjoint(_DITTO) and max(map(len, distinct)) <= MAX_NAME_CHARACTERS
        )
        for row, cell in enumerate(() if usual else self.cells(column)):
            if cell in _DITTO and row and not verbatim:
                names[row] = names[row - 1]
            elif type(cell) is Typed and cell.shown is None and column != "loop":
                raise self.bad(row, column, "it has become a date. Format the column as text and retype it")
            elif len(cell) > MAX_NAME_CHARACTERS:
                raise self.bad(row, column, f"a name may have {MAX_NAME_CHARACTERS} characters. Shorten it")
        mended = {} if verbatim else self._unformatted(column, sorted(filter(None, set(names))))
        return [name and mended.get(name, name) for name in names] if mended else names

    def _unformatted(self, column: str, names: list[str]) -> dict[str, str]:
        """Undo what a meter, or a program that took a whole column for numbers, did to the names."""
        mended = {name: name[:-8] for name in names if re.fullmatch(r"-?\d+[.,]0000000", name)}
        if all(re.fullmatch(r"[1-9]\d*[.,]0|0[.,]0", name) for name in names):
            whole = {name: name[:-2] for name in names}
        elif all(re.fullmatch(r"[1-9]\d{0,2}(\W\d{3})*", name) for name in names):
            marks = {numbers.plain(mark) for name in names for mark in re.findall(r"\W", name)}
            grouped = len(marks) == 1 and marks <= self._notation.thousands
            whole = {name: re.sub(r"\W", "", name) for name in names if grouped and not name.isdecimal()}
        else:
            return mended
        for name in list(whole)[:1]:
            self.warn(
                None,
                f"names were saved as numbers, so {name} is read as {whole[name]}.",
            )
        return whole

    def flags(self, column: str) -> list[bool]:
        return [bool(answer) for answer in self.answers(column)]

    def answers(self, column: str) -> list[bool | None]:
        """Read yes or no, and None for an empty cell."""

        def answer(cell: str) -> bool | None:
            if not is_answer(cell) and cell.lower() not in numbers.MISSING:
                raise ValueError("write yes or no, or leave it empty")
            return is_yes(cell) if is_answer(cell) else None

        return self.each(column, answer)

    @cached_property
    def _notation(self) -> numbers.Notation:
        columns = [each.cells for each in self.columns.values() if each.column.units is not None]
        return numbers.Notation(columns, self.separator)

    def numbers(self, column: str) -> Numbers:
        """Read numbers, converted to the column's own unit."""
        if column not in self:
            return [None] * len(self)
        each = self.columns[column]
        units, joined = each.column.units or {}, "\n".join(each.cells)
        factor = units.get(each.unit, 1)
        meanings = {mark: self._notation.meaning(mark, each.cells) for mark in ".," if mark in joined}
        if factor == 1 and (values := _simple_numbers(joined, meanings)) and len(values) == len(self):
            return values

        def parse(cell: str) -> float | None:
            if cell.lower() in numbers.MISSING:
                return None
            value, typed_factor = numbers.number(cell, dict.fromkeys(".,", "decimal") | meanings, units)
            if not abs(value) < _LARGEST:
                raise ValueError("it is too large. Correct it")
            scale = typed_factor or factor
            return (value if scale == 1 else float(f"{value * scale:.15g}")) + 0.0

        return self.each(column, parse)

    def required_numbers(self, column: str) -> list[float]:
        return self.filled(column, self.numbers(column))

    def within(self, column: str, values: Numbers, low: float, high: float, remedy: str) -> Numbers:
        for row, value in enumerate(values):
            if value is not None and not low <= value <= high:
                raise self.bad(row, column, f"it must be from {low:g} to {high:g}. {remedy}")
        return values

    def whole_numbers(self, column: str) -> list[int | None]:
        values = self.numbers(column)
        for row, value in enumerate(values):
            if value is not None and value != math.floor(value):
                raise self.bad(row, column, "it must be a whole number. Correct it")
        return [None if value is None else int(value) for value in values]

    def positions(self) -> tuple[Numbers, Numbers]:
        """Latitudes and longitudes."""
        remedy = f"Check that the two are not swapped. Name grid coordinates easting and northing{WITH_EPSG}"
        latitudes = self.within("latitude", self._angles("latitude", "NS"), -90, 90, remedy)
        longitudes = self.within("longitude", self._angles("longitude", "EW"), -180, 360, remedy)
        for row, (latitude, longitude) in enumerate(zip(latitudes, longitudes, strict=True)):
            if (latitude is None) != (longitude is None):
                lacking = "latitude" if latitude is None else "longitude"
                raise self.bad(row, lacking, "a position needs both latitude and longitude. Add it")
        if 0 in longitudes and (0, 0) in (places := list(zip(latitudes, longitudes, strict=True))):
            self.warn(
                places.index((0, 0)), "0°, 0° is taken as a position. Leave it empty if it is not known."
            )
        return latitudes, longitudes

    def _angles(self, column: str, sides: str) -> Numbers:
        if column not in self:
            return [None] * len(self)
        side, known = self.columns[column].unit.removeprefix("deg")[:1].upper(), {}
        side = side if side in sides and self.columns[column].unit != "wgs84" else ""

        def parse(cell: str) -> float | None:
            if cell not in known:
                missing = cell.lower() in numbers.MISSING
                known[cell] = None if missing else numbers.degrees(cell, sides, side) + 0.0
            return known[cell]

        return self.each(column, parse)


def _simple_numbers(joined: str, meanings: dict[str, str | None]) -> Numbers | None:
    """Parse quickly a column of nothing but digits, signs and one decimal mark."""
    mark = next(iter(meanings), ".")
    if meanings.get(mark, "decimal") != "decimal" or not _SIMPLE[mark].fullmatch(joined):
        return None
    try:
        values = [float(cell) + 0.0 if cell else None for cell in joined.replace(",", ".").split("\n")]
    except ValueError:
        return None
    return values if max(map(abs, filter(None, values)), default=0) < _LARGEST else None

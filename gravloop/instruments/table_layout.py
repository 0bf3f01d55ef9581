"""Finds a meter's columns in a text file or a workbook, by their names or by their order."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from gravloop.advice.about_files import OR_SAY_COLUMN
from gravloop.errors import InputError, listing
from gravloop.instruments.lines import BAD_ROW
from gravloop.instruments.table_rows import MeterTable, Row
from gravloop.tables.columns import STATION, key_of
from gravloop.tables.files import decode_and_tell
from gravloop.tables.grid import SEPARATORS, Grid, split_line, split_lines, text_grid

WITHIN_LINES = 200
"""The names of the columns, or else a row, must be this near the top."""
HEAD_BYTES = 65_536

_NUMERIC = re.compile(r"[-+−]?\d")
_NOISE_FIRST = re.compile(r"[^ -~]*[\x00-\x1f]")
_WORDS_OR_NOISE = re.compile(r"[\w\x00-\x1f]")
_STATION_HEADINGS = [key_of(each) for each in f"{STATION.synonyms} stationname name".split()]
_STATED_FIELDS = {
    "readingmgal": "gravity",
    "reading": "gravity",
    "heightm": "height",
    "elevationm": "elevation",
}
"""A meter's fields, where --column calls them otherwise."""
_PADDING = " \t\xa0\ufeff\x11\x13\x1a"


@dataclass(frozen=True)
class MeterLayout:
    """How one meter lays out its columns."""

    label: str
    headings: Mapping[str, str]
    """The field that each heading stands for, by its letters and digits in lower case."""
    is_named: Callable[[Set[str]], bool]
    """Whether these headings are this meter's and no field book's."""
    needs: Mapping[str, str]
    """The fields without which there is no reading, and what the meter calls them."""
    by_position: Callable[[list[str]], dict[str, str] | None]
    """The fields of a row that stands under no headings."""
    read: Callable[[MeterTable, tzinfo | None], None]
    stated: Mapping[str, str] = field(default_factory=dict)
    """The field of each heading that was given with --column."""

    def with_columns(self, stated: Mapping[str, str]) -> MeterLayout:
        """Put the headings that a person gave with --column in place of the meter's own."""
        fields = {_STATED_FIELDS.get(key_of(name), key_of(name)): each for name, each in stated.items()}
        own = {
            _keys([heading])[0]: name for name, heading in fields.items() if name in self.headings.values()
        }
        return replace(self, stated=own) if own else self

    def fields(self, keys: list[str]) -> list[str | None]:
        """Name the field of each column. Lacking the meter's heading for the station, take a usual one."""
        taken = {name for key, name in self.stated.items() if key in keys or not key}
        own = [None if (name := self.headings.get(key)) in taken else name for key in keys]
        names = [self.stated.get(key, name) if key else None for key, name in zip(keys, own, strict=True)]
        others = (keys.index(key) for key in _STATION_HEADINGS if key in keys and key not in self.stated)
        if "station" not in names and "station" not in taken and (index := next(others, None)) is not None:
            names[index] = "station"
        return names

    def heads(self, keys: list[str]) -> bool:
        """Tell whether a row is the headings, and not a title that uses the same words."""
        known = sum(key in self.headings for key in keys)
        return (known > 7 or 2 * known > sum(map(bool, keys))) and self.is_named(set(keys))


def text_table(
    data: bytes, layouts: Sequence[MeterLayout], name: str
) -> tuple[MeterLayout, MeterTable] | None:
    head = decode_and_tell(data[:HEAD_BYTES])[0].replace("\xa0", " ")
    top = re.split(r"[\r\n]+", head, maxsplit=WITHIN_LINES)[:WITHIN_LINES]
    for separator in sorted(SEPARATORS, key=lambda each: each == " "):
        if layout := _layout_of([split_line(line, separator) for line in top if separator in line], layouts):
            text, code_page = decode_and_tell(data)
            # A NUL may stand where a digit stood, so it must not vanish.
            lines = split_lines(text.replace("\0", "\x01").replace("\xa0", " "), name)
            grid = text_grid(lines, separator, name)
            return layout, _filled(MeterTable(name, layout.label, grid, data, code_page), layout)
    return None


def workbook_tables(
    grids: list[Grid], layouts: Sequence[MeterLayout], name: str
) -> Iterator[tuple[MeterLayout, MeterTable]]:
    for grid in grids:
        if layout := _layout_of(grid.rows[:WITHIN_LINES], layouts):
            title = f"{name}, sheet {grid.sheet}" if len(grids) > 1 else name
            yield layout, _filled(MeterTable(title, layout.label, grid), layout)


def _layout_of(rows: list[list[str]], layouts: Sequence[MeterLayout]) -> MeterLayout | None:
    for cells in (_trimmed(row) for row in rows if len(row) > 3):
        keys = _keys(cells)
        for layout in layouts:
            if layout.heads(keys) or layout.by_position(cells):
                return layout
    return None


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(_PADDING) if type(cell) is str else cell for cell in cells]


def _keys(cells: list[str]) -> list[str]:
    """Normalise a row's cells as headings. A row of numbers gives none."""
    if sum(cell[:1].isdigit() for cell in cells[:9]) > 2:
        return []
    return [key_of(re.split(r"[(\[]", cell)[0]) for cell in cells]


def _filled(table: MeterTable, layout: MeterLayout) -> MeterTable:
    """Sort the lines into headings, header lines, rows and damage."""
    keys: list[str] = []
    columns: list[str | None] = []
    header: list[str] = []
    for line, raw in zip(table.grid.lines, table.grid.rows, strict=True):
        cells = _trimmed(raw)
        if not any(cells):
            continue
        if noise := _NOISE_FIRST.match(cells[0]):
            cells[0] = cells[0][noise.end() :]
        mark = next(filter(None, cells), "")[:1]
        marked = mark in ("#", "/") and (mark == "/" or not cells[0].endswith(("!", "?", "N/A", "##")))
        if marked:
            cells = _unmarked(cells, table.grid.separator)
        if layout.heads(named := _keys(cells)):
            keys, columns = named, _checked(named, layout, table.name, line)
            if unused := [cell[:40] for cell, name in zip(cells, columns, strict=True) if cell and not name]:
                table.warn(f"Columns that are not used: {listing(unused, limit=30)}.")
        elif sum(bool(_NUMERIC.match(cell)) for cell in cells) < (6 if marked else 3):
            text = " ".join(filter(None, cells))
            if mark == "/":
                header.append(f"/ {text}")
            elif table.rows and not marked and _WORDS_OR_NOISE.search(text) and not text.startswith("Line "):
                table.set_aside(line, BAD_ROW)
        elif fields := _by_name(cells, keys, columns, table.grid) if keys else layout.by_position(cells):
            table.rows.append(Row(line, fields, header, excluded=marked))
            header = []
        elif not marked:
            table.set_aside(line, BAD_ROW)
    return table


def _unmarked(cells: list[str], separator: str | None) -> list[str]:
    first = cells[0].lstrip("#/ ")
    return [first, *cells[1:]] if first or (separator != " " and not cells[0]) else cells[1:]


def _checked(keys: list[str], layout: MeterLayout, name: str, line: int) -> list[str | None]:
    fields = layout.fields(keys)
    if lacking := [heading for each, heading in layout.needs.items() if each not in fields]:
        remedy = f"Save all its columns{OR_SAY_COLUMN}."
        message = f"these are a {layout.label}'s columns, without {listing(lacking)}. {remedy}"
        raise InputError(message, file=name, line=line)
    if twice := [key for key, each in zip(keys, fields, strict=True) if each and fields.count(each) > 1]:
        message = f"the columns {listing(twice)} stand for the same thing. Rename all but the meter's own."
        raise InputError(message, file=name, line=line)
    return fields


def _by_name(
    cells: list[str], keys: list[str], fields: list[str | None], grid: Grid
) -> dict[str, str] | None:
    """Map cells to fields. Return None if a lost or extra separator has shifted the columns."""
    if grid.separator and (any(fields[len(cells) :]) or (any(cells[len(keys) :]) and keys[-1] != "note")):
        return None
    return {name: cell for name, cell in zip(fields, cells, strict=False) if name}

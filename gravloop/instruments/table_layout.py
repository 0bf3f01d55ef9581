"""Finds a meter's columns in a text file or a workbook, by their names or by their order."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import tzinfo

from gravloop.errors import InputError, listing
from gravloop.instruments.lines import BAD_ROW
from gravloop.instruments.table_rows import MeterTable, Row
from gravloop.tables.columns import key_of
from gravloop.tables.files import decode_and_tell
from gravloop.tables.grid import SEPARATORS, Grid, split_line, split_lines, text_grid

WITHIN_LINES = 200
"""The names of the columns, or else a row, must be this near the top."""
HEAD_BYTES = 65_536

_NUMERIC = re.compile(r"[-+−]?\d")
_NOISE_FIRST = re.compile(r"[^ -~]*[\x00-\x1f]")
_WORDS_OR_NOISE = re.compile(r"[\w\x00-\x1f]")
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
            keys = _checked(named, layout, table.name, line)
        elif sum(bool(_NUMERIC.match(cell)) for cell in cells) < (6 if marked else 3):
            text = " ".join(filter(None, cells))
            if mark == "/":
                header.append(f"/ {text}")
            elif table.rows and not marked and _WORDS_OR_NOISE.search(text) and not text.startswith("Line "):
                table.set_aside(line, BAD_ROW)
        elif fields := _by_name(cells, keys, layout, table.grid) if keys else layout.by_position(cells):
            table.rows.append(Row(line, fields, header, excluded=marked))
            header = []
        elif not marked:
            table.set_aside(line, BAD_ROW)
    return table


def _unmarked(cells: list[str], separator: str | None) -> list[str]:
    first = cells[0].lstrip("#/ ")
    return [first, *cells[1:]] if first or (separator != " " and not cells[0]) else cells[1:]


def _checked(keys: list[str], layout: MeterLayout, name: str, line: int) -> list[str]:
    fields = [layout.headings[key] for key in keys if key in layout.headings]
    if lacking := [heading for field, heading in layout.needs.items() if field not in fields]:
        message = f"these are a {layout.label}'s columns, without {listing(lacking)}. Save all its columns."
        raise InputError(message, file=name, line=line)
    if twice := [key for key in keys if fields.count(layout.headings.get(key, "")) > 1]:
        message = f"the columns {listing(twice)} stand for the same thing. Rename all but the meter's own."
        raise InputError(message, file=name, line=line)
    return keys


def _by_name(cells: list[str], keys: list[str], layout: MeterLayout, grid: Grid) -> dict[str, str] | None:
    """Map cells to fields. Return None if a lost or extra separator has shifted the columns."""
    if len(cells) != len(keys) and grid.separator:
        if any(key in layout.headings for key in keys[len(cells) :]):
            return None
        if any(cells[len(keys) :]) and keys[-1] != "note":
            return None
    return {
        layout.headings[key]: cell for key, cell in zip(keys, cells, strict=False) if key in layout.headings
    }

"""Finds a meter's columns in a text file or a workbook, by their names or by their order."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import tzinfo

from gravloop.errors import InputError, listing
from gravloop.instruments.lines import BAD_ROW
from gravloop.instruments.table_rows import Row, Sheet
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
class Form:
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
    read: Callable[[Sheet, tzinfo | None], None]

    def heads(self, keys: list[str]) -> bool:
        """Whether a row is the headings, and no title that happens to use their words."""
        known = sum(key in self.headings for key in keys)
        return (known > 7 or 2 * known > sum(map(bool, keys))) and self.is_named(set(keys))


def text_sheet(data: bytes, forms: Sequence[Form], name: str) -> tuple[Form, Sheet] | None:
    head = decode_and_tell(data[:HEAD_BYTES])[0].replace("\xa0", " ")
    top = re.split(r"[\r\n]+", head, maxsplit=WITHIN_LINES)[:WITHIN_LINES]
    for separator in sorted(SEPARATORS, key=lambda each: each == " "):
        if form := _form_of([split_line(line, separator) for line in top if separator in line], forms):
            text, code_page = decode_and_tell(data)
            # A NUL may stand where a digit stood, so it must not vanish.
            lines = split_lines(text.replace("\0", "\x01").replace("\xa0", " "), name)
            grid = text_grid(lines, separator, name)
            return form, _filled(Sheet(name, form.label, grid, data, code_page), form)
    return None


def workbook_sheets(grids: list[Grid], forms: Sequence[Form], name: str) -> Iterator[tuple[Form, Sheet]]:
    for grid in grids:
        if form := _form_of(grid.rows[:WITHIN_LINES], forms):
            title = f"{name}, sheet {grid.sheet}" if len(grids) > 1 else name
            yield form, _filled(Sheet(title, form.label, grid), form)


def _form_of(rows: list[list[str]], forms: Sequence[Form]) -> Form | None:
    for cells in (_trimmed(row) for row in rows if len(row) > 3):
        keys = _keys(cells)
        for form in forms:
            if form.heads(keys) or form.by_position(cells):
                return form
    return None


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(_PADDING) if type(cell) is str else cell for cell in cells]


def _keys(cells: list[str]) -> list[str]:
    """What a row would name, were it the headings."""
    if sum(cell[:1].isdigit() for cell in cells[:9]) > 2:
        return []
    return [key_of(re.split(r"[(\[]", cell)[0]) for cell in cells]


def _filled(sheet: Sheet, form: Form) -> Sheet:
    """Sort the lines into headings, header lines, rows and damage."""
    keys: list[str] = []
    header: list[str] = []
    for line, raw in zip(sheet.grid.lines, sheet.grid.rows, strict=True):
        cells = _trimmed(raw)
        if not any(cells):
            continue
        if noise := _NOISE_FIRST.match(cells[0]):
            cells[0] = cells[0][noise.end() :]
        mark = next(filter(None, cells), "")[:1]
        marked = mark in ("#", "/") and (mark == "/" or not cells[0].endswith(("!", "?", "N/A", "##")))
        if marked:
            cells = _unmarked(cells, sheet.grid.separator)
        if form.heads(named := _keys(cells)):
            keys = _checked(named, form, sheet.name, line)
        elif sum(bool(_NUMERIC.match(cell)) for cell in cells) < (6 if marked else 3):
            text = " ".join(filter(None, cells))
            if mark == "/":
                header.append(f"/ {text}")
            elif sheet.rows and not marked and _WORDS_OR_NOISE.search(text) and not text.startswith("Line "):
                sheet.set_aside(line, BAD_ROW)
        elif fields := _by_name(cells, keys, form, sheet.grid) if keys else form.by_position(cells):
            sheet.rows.append(Row(line, fields, header, excluded=marked))
            header = []
        elif not marked:
            sheet.set_aside(line, BAD_ROW)
    return sheet


def _unmarked(cells: list[str], separator: str | None) -> list[str]:
    first = cells[0].lstrip("#/ ")
    return [first, *cells[1:]] if first or (separator != " " and not cells[0]) else cells[1:]


def _checked(keys: list[str], form: Form, name: str, line: int) -> list[str]:
    fields = [form.headings[key] for key in keys if key in form.headings]
    if lacking := [heading for field, heading in form.needs.items() if field not in fields]:
        message = f"these are a {form.label}'s columns, without {listing(lacking)}. Save all its columns."
        raise InputError(message, file=name, line=line)
    if twice := [key for key in keys if fields.count(form.headings.get(key, "")) > 1]:
        message = f"the columns {listing(twice)} stand for the same thing. Rename all but the meter's own."
        raise InputError(message, file=name, line=line)
    return keys


def _by_name(cells: list[str], keys: list[str], form: Form, grid: Grid) -> dict[str, str] | None:
    """None where a separator was lost or gained, and the values would land in the wrong columns."""
    if len(cells) != len(keys) and grid.separator:
        if any(key in form.headings for key in keys[len(cells) :]):
            return None
        if any(cells[len(keys) :]) and keys[-1] != "note":
            return None
    return {form.headings[key]: cell for key, cell in zip(keys, cells, strict=False) if key in form.headings}

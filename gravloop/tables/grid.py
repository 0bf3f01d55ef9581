"""A file as rows of cells, before any of them has a meaning."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from gravloop.errors import InputError

MAX_ROWS = 1_000_000
MAX_COLUMNS = 256
MAX_CELLS = 20_000_000
MAX_LINE_CHARACTERS = 100_000
BLANKS = " "
SEPARATORS = (",", ";", "\t", "|", BLANKS)
TOO_LARGE = (
    f"the table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Split it into several files."
)
_SEPARATED_BY_BLANKS = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


class Typed(str):
    """A number or date that a workbook holds as such, written with a decimal point or in ISO 8601."""

    shown: str | None = None
    """A number as its cell displays it, which is what a person who typed `007` sees. None for a date."""


class Grid(NamedTuple):
    rows: list[list[str]]
    lines: Sequence[int]
    """Where each row begins in the file."""
    separator: str | None = None
    sheet: str | None = None


def split_lines(text: str, name: str) -> list[str]:
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + 1:
        raise InputError(TOO_LARGE, file=name)
    if "\0" in text:  # fixed-width exports pad with it
        text = text.replace("\0", "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    lines = text.rstrip("\x1a").split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE_CHARACTERS:
        message = f"a line may have {MAX_LINE_CHARACTERS:,} characters. Is this a table?"
        raise InputError(message, file=name, line=lines.index(longest) + 1)
    return lines


def split_line(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return [quoted or bare for quoted, bare in _SEPARATED_BY_BLANKS.findall(line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:  # a ditto mark, or a blank after a closing quote
        cells = [cell.strip() for cell in line.split(separator)]
        return [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in cells]


def text_grid(lines: list[str], separator: str, name: str) -> Grid:
    text = "\n".join(lines)
    cells = sum(len(line.split()) for line in lines) if separator == BLANKS else text.count(separator)
    if cells > MAX_CELLS:
        raise InputError(TOO_LARGE, file=name)
    if separator != BLANKS and '"' not in text:
        return Grid([line.split(separator) for line in lines], range(1, len(lines) + 1), separator)
    rows, numbers, index = [], [], 0
    while index < len(lines):
        line = lines[index]
        index += 1
        numbers.append(index)
        if line.count('"') % 2 and separator != BLANKS and (whole := _continued(lines, index - 1, separator)):
            rows.append(whole[0])
            index += whole[1] - 1
        else:
            rows.append(split_line(line, separator))
    return Grid(rows, numbers, separator)


def _continued(lines: list[str], start: int, separator: str) -> tuple[list[str], int] | None:
    """Return a row whose quoted cell spans lines, and their count; None if the quote is a stray one."""
    following = (lines[index] + "\n" for index in range(start, min(start + 50, len(lines))))
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        row = next(reader)
    except csv.Error:
        return None
    whole_rows = sum(line.count(separator) >= len(row) - 1 for line in lines[start : start + reader.line_num])
    return (row, reader.line_num) if whole_rows < 2 else None

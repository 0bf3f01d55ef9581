"""Finds a table's header, and the separator of a text table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from gravloop.advice.about_files import SAY_COLUMN
from gravloop.errors import InputError, listing
from gravloop.tables.columns import Layout, Match
from gravloop.tables.grid import BLANKS, MAX_COLUMNS, SEPARATORS, split_line

HEADER_WITHIN_ROWS = 200
_GAP = re.compile(r"[ \t]{2,}|\t")


class MissingColumnsError(InputError):
    """The file is not the kind of table that was expected, or its headings are not known."""


class Header(NamedTuple):
    row: int
    cells: Sequence[str]
    matches: dict[int, Match]
    lacking: list[str]

    @property
    def score(self) -> tuple[bool, int, bool]:
        names = {match.column.name for match in self.matches.values()}
        return not self.lacking, len(names), not "".join(self.cells).startswith("#")


def find_header(rows: Sequence[Sequence[str]], layout: Layout) -> Header:
    """Choose the row that names the most columns."""
    best = Header(0, [], {}, layout.lacks(set()))
    for index, row in enumerate(rows):
        worded = (
            (i, cell)
            for i, cell in enumerate(row[:MAX_COLUMNS])
            if cell and (layout.stated or not cell[0].isdigit())
        )
        if matches := {i: match for i, cell in worded if (match := layout.match(cell))}:
            header = Header(index, row, matches, layout.lacks({m.column.name for m in matches.values()}))
            best = header if header.score > best.score else best
    return best


def find_separator(lines: list[str], layout: Layout) -> tuple[list[str], str, Header]:
    """Return the lines, their separator and their header. Columns aligned by eye come back with tabs."""
    top = lines[:HEADER_WITHIN_ROWS]
    headers = {each: find_header([split_line(line, each) for line in top], layout) for each in SEPARATORS}
    by_blanks = headers.pop(BLANKS)
    separator = max(headers, key=lambda each: headers[each].score)
    header = headers[separator]
    same_row = header.row == by_blanks.row and len(header.cells) > 1 and bool(header.matches)
    if (separator == "\t" or not same_row) and (aligned := _aligned(lines, by_blanks, layout)):
        return aligned, "\t", find_header([line.split("\t") for line in aligned[: len(top)]], layout)
    # Splitting at blanks also splits headings such as Station Name, and so may find more of them.
    if same_row and (separator != "\t" or not _only_blanks_fit(top, header, by_blanks, layout)):
        return lines, separator, header
    return (lines, BLANKS, by_blanks) if by_blanks.score > header.score else (lines, separator, header)


def _runs_together(heading: str, layout: Layout) -> bool:
    """Tell whether a cell is several headings with blanks between them, as `Lat Long` is."""
    return not layout.match(heading) and len(heading.split()) > 1 and all(map(layout.match, heading.split()))


def _only_blanks_fit(top: list[str], by_tabs: Header, by_blanks: Header, layout: Layout) -> bool:
    """Tell whether tabs and blanks were mixed as separators."""
    rows = [line for line in top[by_blanks.row + 1 :] if re.search(r"\d", line) and line[0] != "#"]
    fit = all(len(split_line(line, BLANKS)) == len(by_blanks.cells) for line in rows)
    return fit and any(_runs_together(cell, layout) for cell in by_tabs.cells)


def _aligned(lines: list[str], header: Header, layout: Layout) -> list[str] | None:
    """Turn the gaps between aligned columns into single tabs, if every row has a value in every column."""
    if not header.cells or not _GAP.search(lines[header.row].strip()):
        return None
    body = lines[header.row :]
    filled = [line for line in body if line.strip()]
    if len({line.rstrip(" ").count("\t") for line in filled}) == 1 and "\t" in filled[0]:
        return None  # one tab for each column, where an empty cell keeps its place
    headings = _GAP.split(filled[0].strip())
    if any(_runs_together(cell, layout) for cell in headings) or find_header([headings], layout).lacking:
        return None
    rows = (line for line in filled if line.lstrip()[0] != "#" and line.strip("-=_+ \t"))
    if any(len(_GAP.findall(line.strip())) != len(headings) - 1 for line in rows):
        return None
    return lines[: header.row] + [_GAP.sub("\t", line.strip()) for line in body]


def no_header(header: Header, layout: Layout, name: str, line: int | None, *, empty: bool) -> InputError:
    example = f"A {layout.title} begins with a header such as: {layout.example}"
    if empty:
        return InputError(f"the file is empty. {example}", file=name)
    option = ""
    if layout.takes_columns:
        option = f" {SAY_COLUMN.format(header.lacking[0].split()[0])}"
    if len(header.matches) < 2:
        message = f"no line names the columns ({listing(header.lacking)}).{option} {example}"
        return MissingColumnsError(message, file=name)
    unknown = [
        cell.strip()[:40] for i, cell in enumerate(header.cells) if i not in header.matches and cell.strip()
    ]
    hint = f" Not understood: {listing(unknown)}.{option}" if unknown else ""
    message = f"there is no column for {listing(header.lacking)}.{hint} {example}"
    return MissingColumnsError(message, file=name, line=line)

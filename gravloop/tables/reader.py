"""Reads the table in a file: its columns, and the rows that hold data."""

from __future__ import annotations

import re

from gravloop.advice.about_files import (
    COLUMN_UNUSED,
    ENCODING_OR_SAVE,
    OR_COLUMN,
    STATIONS_OF_JOURNAL,
    TIFF_AS_TERRAIN,
)
from gravloop.errors import InputError, listing
from gravloop.tables.columns import Layout, Match, heading_key, key_of
from gravloop.tables.damage import check_decimal_commas, check_last_row
from gravloop.tables.files import decode_and_tell, is_workbook
from gravloop.tables.grid import (
    BLANKS,
    MAX_CELLS,
    MAX_COLUMNS,
    TOO_LARGE,
    Grid,
    split_line,
    split_lines,
    text_grid,
)
from gravloop.tables.header import HEADER_WITHIN_ROWS, Header, find_header, find_separator, no_header
from gravloop.tables.table import Cells, Table

_NOT_TABLES = {
    b"%PDF": "a PDF document. Save the table from the program that made it, as CSV or xlsx.",
    b"\x1f\x8b": "packed with gzip. Unpack it first.",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first.",
    b"Rar!\x1a": "a RAR archive. Unpack it first.",
    b"\x89PNG": "a picture. Type its table into a spreadsheet.",
    b"\xff\xd8\xff": "a picture. Type its table into a spreadsheet.",
    b"II*\0": f"a TIFF image. {TIFF_AS_TERRAIN}",
}
_NOT_DATA = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#+$)|//|```")
_RULE = re.compile(r"[-=_:+ ]*")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe):?")


def read_table(data: bytes, layout: Layout, *, name: str) -> Table:
    """Read the file's table; in a workbook, the one with the most known columns."""
    best, *others = sorted(read_tables(data, layout, name=name), key=lambda table: -len(table.columns))
    if rivals := [table.name for table in others if len(table.columns) == len(best.columns)]:
        message = f"{rivals[0]} is a {layout.title} too. Join the sheets, or hide the one that is not meant."
        raise InputError(message, file=best.name)
    return best


def read_tables(data: bytes, layout: Layout, *, name: str) -> list[Table]:
    """Read the table of a text file, or one for each sheet of a workbook that has the columns."""
    if data.startswith(b"SQLite format 3\0"):
        raise InputError(f"this is a database, not a {layout.title}. {STATIONS_OF_JOURNAL}", file=name)
    for mark, kind in _NOT_TABLES.items():
        if data.startswith(mark):
            raise InputError(f"this is no {layout.title}: it is {kind}", file=name)
    if is_workbook(data):
        return _workbook_tables(data, layout, name)
    text, code_page = decode_and_tell(data)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000].rstrip("\0"))) > 100:
        raise InputError(
            f"this is not text, nor a format that gravloop knows. Is it the {layout.title}?", file=name
        )
    lines = split_lines(text, name)
    lines, separator, header = find_separator(lines, layout)
    if header.lacking and (bare := _headless(lines, layout, name)):
        return [bare]
    if header.lacking:
        raise no_header(header, layout, name, header.row + 1, empty=not text.strip())
    grid = text_grid(lines[header.row :], separator, name)
    grid = grid._replace(lines=[line + header.row for line in grid.lines])
    table = _table(grid, header._replace(row=0), layout, name)
    table.above = [" ".join(split_line(line, separator)).strip() for line in lines[: header.row]]
    if code_page:
        _warn_of_guess(table, code_page)
    if separator == ",":
        check_decimal_commas(table, header.cells)
    if lines[-1].strip():
        check_last_row(table, header.cells, line=len(lines))
    return [_with_rows(table, layout)]


def _workbook_tables(data: bytes, layout: Layout, name: str) -> list[Table]:
    from gravloop.tables.workbook import workbook_grids

    grids = [grid for grid in workbook_grids(data, name) if grid.rows]
    found = [(grid, find_header(grid.rows[:HEADER_WITHIN_ROWS], layout)) for grid in grids]
    if not found:
        raise no_header(find_header([], layout), layout, name, None, empty=True)

    def named(grid: Grid) -> str:
        return f"{name}, sheet {grid.sheet}" if len(grids) > 1 else name

    tables = [_table(grid, header, layout, named(grid)) for grid, header in found if not header.lacking]
    if not tables:
        grid, header = max(found, key=lambda pair: pair[1].score)
        raise no_header(header, layout, named(grid), grid.lines[header.row], empty=False)
    tables = [table for table in tables if len(table)] or [_with_rows(tables[0], layout)]
    tables[0].warnings += [
        f"{named(grid)} is not read: it has no column for {listing(header.lacking)}."
        for grid, header in found
        if len(header.lacking) == 1 and len(header.matches) > 1
    ]
    return tables


def _with_rows(table: Table, layout: Layout) -> Table:
    if not len(table):
        raise InputError(f"the {layout.title} has a header and no rows. Was it saved whole?", file=table.name)
    return table


def _headless(lines: list[str], layout: Layout, name: str) -> Table | None:
    """Read a table of bare numbers, under any title, in the layout's customary order."""
    first = next((i for i, line in enumerate(lines[:HEADER_WITHIN_ROWS]) if line.strip()[:1].isdigit()), None)
    if first is None or not layout.headless:
        return None
    for separator in (";", "\t", BLANKS, ","):
        cells = split_line(lines[first], separator)
        if len(cells) == len(layout.headless) and all(re.fullmatch(r"\s*[\d.,]*\d\s*", c) for c in cells):
            grid = text_grid(lines[first:], separator, name)
            rows = [list(layout.headless), *grid.rows]
            grid = Grid(rows, [first, *(line + first for line in grid.lines)], separator)
            return _table(grid, find_header(rows[:1], layout), layout, name)
    return None


def _table(grid: Grid, header: Header, layout: Layout, name: str) -> Table:
    above = [" ".join(row).strip() for row in grid.rows[: header.row]]
    table = Table(name, {}, [], above, grid.separator)
    rows = _data_rows(grid, header, table)
    units = [""] * len(header.cells)
    if rows and _holds_units(rows[0], header, layout):
        units = rows.pop(0)
        del table.lines[0]
    line = grid.lines[header.row]
    chosen = _chosen(header, name, line)
    for index, match in chosen.items():
        column, heading, unit = match.column, header.cells[index].strip(), match.unit
        below = units[index].strip()
        if column.units is None:
            heading = f"{heading} {below}" if key_of(below) else heading
        elif key_of(below) in column.units:
            if unit and column.units[unit] != column.units[key_of(below)]:
                raise InputError(f"{heading} has the unit {below} below it. Keep one.", file=name, line=line)
            unit = key_of(below)
        elif (remark := match.remark or below) and key_of(remark) and column.units and not unit:
            table.warn(None, f"{remark} is no known unit, so {heading} is read as {column.name}.")
        cells = [row[index] for row in rows]
        if grid.separator:
            cells = list(map(str.strip, cells))
        else:
            cells = [cell.strip() if type(cell) is str else cell for cell in cells]
        table.columns[column.name] = Cells(column, heading, unit, cells)
    table.first_row = rows[0] if rows else ()
    for index, heading in enumerate(map(str.strip, header.cells[:MAX_COLUMNS])):
        if index in chosen or not any(row[index].strip() for row in rows):
            continue
        meant = None if index in header.matches else layout.resembled(heading)
        if meant and meant not in table:
            option = OR_COLUMN.format(meant) if layout.takes_columns else ""
            table.warn(None, f"the column {heading[:60]} is not read. If it is {meant}, name it so{option}.")
        else:
            table.unused.append(heading or f"number {index + 1}, which has no heading")
    _warn_of_absent_headings(table, header, layout)
    return table


def _warn_of_absent_headings(table: Table, header: Header, layout: Layout) -> None:
    """A heading may be meant for another of the command's files, so its absence is no error."""
    present = set(map(heading_key, header.cells))
    for name, heading in layout.stated.items():
        match = layout.field_named(name)
        if heading and match and match.rank < 3 and heading_key(heading) not in present:
            table.warn(None, f"no column is headed {heading[:60]}, so {COLUMN_UNUSED.format(name)}")


def _chosen(header: Header, name: str, line: int) -> dict[int, Match]:
    """Choose the best heading for each column, and refuse two that are equally good."""
    best: dict[str, int] = {}
    unclear = set()
    for index, match in sorted(header.matches.items(), key=lambda item: item[1].rank):
        first = best.setdefault(match.column.name, index)
        if first != index and header.matches[first].rank == match.rank:
            if match.column.dispensable:
                unclear.add(first)
                continue
            one, other = header.cells[first].strip(), header.cells[index].strip()
            remedy = f"Rename the one that is not{OR_COLUMN.format(match.column.name)}."
            message = f"both {one} and {other} could be {match.column.name}. {remedy}"
            raise InputError(message, file=name, line=line)
    return {index: header.matches[index] for index in best.values() if index not in unclear}


def _data_rows(grid: Grid, header: Header, table: Table) -> list[list[str]]:
    """Return the data rows, padded to the header's width, and put their line numbers in the table."""
    width, rows, hidden = len(header.cells), [], []
    if width * len(grid.rows) > MAX_CELLS:
        raise InputError(TOO_LARGE, file=table.name)
    probe = min(header.matches)
    probe_heading = header.cells[probe].strip(" #\ufeff").lower()
    for row, line in zip(grid.rows[header.row + 1 :], grid.lines[header.row + 1 :], strict=True):
        first = row[0].lstrip() if row else ""
        if not first[:1].isalnum():
            if _RULE.fullmatch("".join(row).strip()):
                continue
            if _NOT_DATA.match(first):
                if len(row) >= width > 1 and re.search(r"\d", "".join(row[1:])):
                    hidden.append(str(line))
                continue
        if len(row) != width:
            row = _fitted(row, width, grid.separator, table.name, line)
            if not "".join(row).strip():
                continue
        if row[probe].strip(" \ufeff").lower() == probe_heading and _repeats_header(
            row, header, table.name, line
        ):
            continue
        rows.append(row)
        table.lines.append(line)
    if hidden:
        table.warn(None, f"rows that are marked as comments are left out: line {listing(hidden, limit=5)}.")
    if len(rows) > 1 and _TOTAL.fullmatch(label := next(filter(None, map(str.strip, rows[-1])))):
        table.warn(len(rows) - 1, f"the row {label} is left out.")
        del rows[-1], table.lines[-1]
    return rows


def _fitted(row: list[str], width: int, separator: str | None, name: str, line: int) -> list[str]:
    if separator == BLANKS:
        remedy = "Where blanks part the columns, write - for a missing value and put names in quotes."
    elif separator and "".join(row[width:]).strip():
        points = ", and use decimal points" if separator == "," else ""
        remedy = f'Put a cell that has "{separator}" in quotes{points}.'
    else:
        return row[:width] + [""] * (width - len(row))
    raise InputError(f"the row has {len(row)} cells and the header {width}. {remedy}", file=name, line=line)


def _repeats_header(row: list[str], header: Header, name: str, line: int) -> bool:
    """Tell whether a row repeats the header, as in joined files. Refuse a header that differs."""
    if all(key_of(row[index]) == key_of(header.cells[index]) for index in header.matches):
        return True
    if len({key_of(cell) for cell in row} & {key_of(header.cells[i]) for i in header.matches}) > 1:
        message = "a second header has other columns than the first. Give each table a file of its own."
        raise InputError(message, file=name, line=line)
    return False


def _holds_units(row: list[str], header: Header, layout: Layout) -> bool:
    if any(re.match(r"\W*\d", cell) for cell in row):
        return False
    return any(
        key_of(row[i])
        in (("utc", "gmt", "hhmm", "hhmmss") if match.column.units is None else layout.unit_keys)
        or (match.column.units is not None and row[i].strip(" ([])") == "°")
        for i, match in header.matches.items()
    )


def _warn_of_guess(table: Table, code_page: str) -> None:
    for each in table.columns.values():
        if each.column.units is None and not "".join(each.cells).isascii():
            row = next(row for row, cell in enumerate(each.cells) if not cell.isascii())
            table.warn(
                row,
                f'the file is not UTF-8 and is read as {code_page}. If "{each.cells[row][:40]}" is misspelt, '
                f'{ENCODING_OR_SAVE} the file as "CSV UTF-8".',
            )
            return

"""The sheets of a workbook as grids."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from gravloop.errors import InputError
from gravloop.tables.files import MAX_FILE_BYTES, ZIP
from gravloop.tables.grid import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, TOO_LARGE, Grid, Typed
from gravloop.tables.old_workbooks import calamine_sheets, check_ods_size

MAX_PACKING = 100
"""Real sheets unpack to about ten times their size."""
MAX_PARTS = 2000
_SMALL_BYTES = 2_000_000
_LAST_ROW = 1_048_576
_PADDED = re.compile(r"(0+)(?:\.(0+))?")
_SAVE_AGAIN = "Save it from the spreadsheet program as .xlsx or CSV."


def workbook_grids(data: bytes, name: str, *, first_rows: int | None = None) -> list[Grid]:
    """Read the visible sheets. A formula gives the value that was last computed for it."""
    try:
        if data.startswith(ZIP) and _check_archive(data, name):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
                return _grids(_xlsx_sheets(data, first_rows), name)
        sheets = calamine_sheets(data, first_rows)
        return _grids(((title, ([*map(_text, row)] for row in rows)) for title, rows in sheets), name)
    except InputError:
        raise
    except Exception as error:  # damaged archives and XML raise errors of every kind
        message = f"the workbook is damaged or has a password ({str(error)[:80]}). {_SAVE_AGAIN}"
        raise InputError(message, file=name) from None


def _check_archive(data: bytes, name: str) -> bool:
    """Refuse an archive that unpacks too far, and tell whether it is xlsx and not ods or xlsb."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts, names = archive.infolist(), archive.namelist()
        if "word/document.xml" in names:
            raise InputError("this is a Word document. Paste its table into a spreadsheet.", file=name)
        if "[Content_Types].xml" not in names and "content.xml" not in names:
            message = "this archive is no workbook. Unpack it, or save the table as .xlsx or CSV."
            raise InputError(message, file=name)
        size = sum(part.file_size for part in parts)  # `zipfile` never reads past these sizes
        if size > min(MAX_FILE_BYTES, _SMALL_BYTES + MAX_PACKING * len(data)) or len(parts) > MAX_PARTS:
            raise InputError(
                f"the workbook unpacks to {size / 1e6:,.0f} MB in {len(parts)} parts. The limit is "
                f"{MAX_FILE_BYTES // 10**6} MB, {MAX_PACKING} times its own size, and {MAX_PARTS} parts. "
                "Save the table as CSV.",
                file=name,
            )
        for part in parts:
            with archive.open(part) as content:  # entities would multiply what the sizes allow
                if part.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in content.read(4096):
                    raise InputError(f"the workbook declares XML entities. {_SAVE_AGAIN}", file=name)
        if "content.xml" in names:
            check_ods_size(archive.read("content.xml"), name)
        return "content.xml" not in names and "xl/workbook.bin" not in names


def _xlsx_sheets(data: bytes, first_rows: int | None) -> Iterator[tuple[str, Iterable[list[str]]]]:
    """Read with openpyxl, which unlike calamine gives a cell's format and so the name 007."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs declare too few rows
            rows = islice(sheet.iter_rows(), first_rows)
            yield sheet.title, ([_text(cell.value, cell) for cell in row] for row in rows)


def _grids(sheets: Iterable[tuple[str, Iterable[list[str]]]], name: str) -> list[Grid]:
    grids, cells, filled = [], 0, 0
    for title, content in sheets:
        rows, lines = [], []
        for line, row in enumerate(content, 1):
            cells += len(row)
            if any(texts := row[:MAX_COLUMNS]):
                rows.append(texts)
                lines.append(line)
                filled += 1
            if line > _LAST_ROW or filled > MAX_ROWS + 1 or cells > MAX_CELLS:
                raise InputError(TOO_LARGE, file=name)
        grids.append(Grid(rows, lines, sheet=title))
    return grids


def _text(value: Any, cell: Any = None) -> str:
    if cell is None and isinstance(value, float) and value.is_integer():  # calamine gives 7 as 7.0
        value = int(value)
    if value is None:
        return ""
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, timedelta) and timedelta() <= value < timedelta(1):
        value = (datetime.min + value).time()  # noqa: DTZ901
    if isinstance(value, date | time):
        return Typed(value.isoformat())
    typed = Typed(value)
    if isinstance(value, int | float):
        typed.shown = f"{value:.15g}"
        if cell and (padded := _PADDED.fullmatch(cell.number_format or "")):
            decimals = len(padded[2] or "")
            shown = f"{value:0{len(padded[0])}.{decimals}f}"
            typed.shown = shown if float(shown) == value else typed.shown
    return typed

"""The sheets of an xlsx workbook as grids."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from gravloop.errors import InputError
from gravloop.tables.files import MAX_FILE_BYTES
from gravloop.tables.grid import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, TOO_LARGE, Grid, Typed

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
        _check_archive(data, name)
        import openpyxl

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return _grids(visible, name, first_rows)
    except InputError:
        raise
    except Exception as error:  # damaged archives and XML raise errors of every kind
        message = f"the workbook is damaged ({str(error)[:80]}). {_SAVE_AGAIN}"
        raise InputError(message, file=name) from None


def _check_archive(data: bytes, name: str) -> None:
    """Refuse an archive that unpacks too far. `zipfile` never reads past the declared sizes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            message = "this archive is no xlsx workbook. Unpack it, or save the table as .xlsx or CSV."
            raise InputError(message, file=name)
        size = sum(part.file_size for part in parts)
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


def _grids(sheets: list[Any], name: str, first_rows: int | None) -> list[Grid]:
    grids, cells, filled = [], 0, 0
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare too few rows
        rows, lines = [], []
        for line, row in enumerate(islice(sheet.iter_rows(), first_rows), 1):
            cells += len(row)
            if row and any(texts := [_text(cell) for cell in row[:MAX_COLUMNS]]):
                rows.append(texts)
                lines.append(line)
                filled += 1
            if line > _LAST_ROW or filled > MAX_ROWS + 1 or cells > MAX_CELLS:
                raise InputError(TOO_LARGE, file=name)
        grids.append(Grid(rows, lines, sheet=sheet.title))
    return grids


def _text(cell: Any) -> str:
    value = cell.value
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
        if padded := _PADDED.fullmatch(cell.number_format or ""):
            decimals = len(padded[2] or "")
            shown = f"{value:0{len(padded[0])}.{decimals}f}"
            typed.shown = shown if float(shown) == value else typed.shown
    return typed

"""CSV and xlsx, in which no text can become a formula."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from gravloop.errors import InputError
from gravloop.export.sheets import Sheet
from gravloop.tables.grid import MAX_ROWS
from gravloop.tables.table import guarded
from gravloop.text import iso_time

# XML cannot hold these, and a terminal that is shown the CSV would obey them.
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_WIDEST_COLUMN = 40


def write_csv(sheet: Sheet) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(sheet.columns)
    writer.writerows([_csv_cell(row.get(name)) for name in sheet.columns] for row in sheet.rows)
    content = text.getvalue()
    # Excel needs the mark to know UTF-8. Scripts trip over it, so plain ASCII goes without.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _csv_cell(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return guarded(_visible(value))
    if isinstance(value, bool):
        return "true" if value else "false"
    return iso_time(value) if isinstance(value, datetime) else value


def write_xlsx(sheets: Sequence[Sheet]) -> bytes:
    """Times are ISO text, because a spreadsheet's dates have no zone."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if any(len(sheet.rows) > MAX_ROWS for sheet in sheets):
        raise InputError(f"A workbook may have {MAX_ROWS:,} rows. Choose one meter, or export CSV.")
    book = Workbook(write_only=True)

    def cell(page: Any, value: object) -> object:
        if isinstance(value, datetime):
            return iso_time(value)
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        if value[:1].isalpha():
            return _visible(value)
        text = WriteOnlyCell(page, _visible(value))
        text.data_type, text.quotePrefix = "s", True  # it stays text when a person edits it
        return text

    for sheet in sheets:
        page = book.create_sheet(sheet.name)
        page.freeze_panes = "A2"
        for number, name in enumerate(sheet.columns, 1):
            width = max([len(name), *(len(str(row.get(name))) for row in sheet.rows[:100])]) + 2
            page.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST_COLUMN)
        page.append(list(sheet.columns))
        for row in sheet.rows:
            page.append([cell(page, row.get(name)) for name in sheet.columns])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _visible(text: str) -> str:
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)

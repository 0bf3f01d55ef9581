"""The sheets of xls, xlsb and ods workbooks, which python-calamine reads."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any

from gravloop.errors import InputError
from gravloop.tables.grid import MAX_CELLS, TOO_LARGE

_ODS_TAG = re.compile(rb"<(?:\w+:)?(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_REPEATED = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["'](\d{1,18})""")


def calamine_sheets(data: bytes, first_rows: int | None) -> Iterator[tuple[str, list[list[Any]]]]:
    """Yield the name and the values of each visible sheet, from its first row and column on."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for each in book.sheets_metadata:
            if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(each.name)
                yield each.name, sheet.to_python(skip_empty_area=False, nrows=first_rows)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's panic, which cannot be imported
            raise
        raise ValueError("its records contradict each other") from None


def check_ods_size(content: bytes, name: str) -> None:
    """Refuse a sheet that is too large once its repeated rows and cells are written out, as calamine does."""
    rows = column = width = area = total = 0
    for tag in _ODS_TAG.finditer(content):
        count = int(repeated[1]) if (repeated := _REPEATED.search(tag[2])) else 1
        if tag[1] == b"table":
            rows, width, area, total = 0, 0, 0, total + area
        elif tag[1] == b"table-row":
            rows, column = rows + count, 0
        else:
            column += count
            if b"value" in tag[2] or b"formula" in tag[2]:
                width = max(width, column)
                area = rows * width
                if total + area > MAX_CELLS:
                    raise InputError(TOO_LARGE, file=name)

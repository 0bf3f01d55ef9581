"""Tells by its content which meter wrote a file, and reads it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import tzinfo
from typing import TYPE_CHECKING, Literal

from gravloop.errors import InputError
from gravloop.instruments import cg3, cg5_text
from gravloop.instruments.decoder import Decoder, as_source
from gravloop.model import Source
from gravloop.tables.files import decode_text

if TYPE_CHECKING:
    from gravloop.instruments.table_layout import MeterLayout
    from gravloop.instruments.table_rows import MeterTable
    from gravloop.tables.grid import Grid

_HEAD_BYTES = 65_536
_FIRST_ROWS = 300
_CLOCK = r"\d:\d\d"
_CG5_HEADER = re.compile(rb"^/\s*+CG-5 (?:SURVEY|OPTIONS|SETUP)", re.MULTILINE)
_CG3_HEADER = re.compile(rb"SCINTREX +V\S* +AUTOGRAV")
# What word processors and web pages put in place of a blank and a minus, and the marks inside joined files.
_TYPOGRAPHY = {"\xa0".encode(): b" ", "−".encode(): b"-", codecs.BOM_UTF8: b""}


def read_instrument_file(
    data: bytes, *, name: str, zone: tzinfo | None = None, date_order: Literal["dmy", "mdy"] | None = None
) -> Source | None:
    """Read a gravimeter's own file. Return None if it is not one."""
    if data.startswith(b"PK\x03\x04"):
        source = _read_workbook(data, name, zone, date_order)
    elif b"\0" in data and (decoder := _binary_decoder(data, zone)):
        source = _decoded(decoder, data)
    else:
        source = _read_text(_as_utf8(data), name, zone, date_order)
    if source is None:
        return None
    source.damaged.sort(key=lambda damaged: damaged.line or 0)
    if not source.readings:
        if source.damaged:
            first = source.damaged[0]
            raise InputError(f"no row can be read: {first.cause}.", file=name, line=first.line)
        source.warnings.append("This is a meter's header with no readings. Was the dump saved whole?")
    source.warnings = [f"{name}: {warning}" for warning in dict.fromkeys(source.warnings)]
    return source


def _decoded(decoder: Decoder, data: bytes) -> Source:
    return as_source(decoder.feed(data) + decoder.close())


def _binary_decoder(data: bytes, zone: tzinfo | None) -> Decoder | None:
    from gravloop.instruments.cg5 import Cg5Decoder
    from gravloop.instruments.cg5_binary import holds_records

    return Cg5Decoder(zone=zone) if holds_records(data) else None


def _as_utf8(data: bytes) -> bytes:
    """Recode UTF-16 or UTF-32 if that shows more times: line noise can look like a byte-order mark."""
    head = data[:_HEAD_BYTES]
    if b"\0" in head and len(re.findall(_CLOCK, decode_text(head))) > len(re.findall(_CLOCK.encode(), head)):
        return decode_text(data).encode(errors="replace")
    return data


def _read_text(data: bytes, name: str, zone: tzinfo | None, date_order: str | None) -> Source | None:
    plain = _without_typography(data)
    head = plain[:_HEAD_BYTES]
    if not any(map(cg5_text.whole_row, head.splitlines())):
        if cg3.ROW.search(head) or _CG3_HEADER.search(head):
            return _decoded(cg3.Cg3Decoder(zone=zone, from_file=True), plain)
        from gravloop.instruments.table_layout import text_table

        if found := text_table(data, _layouts(), name):
            return _read_tables([found], zone, date_order)
        if not (cg5_text.ROW_IN_NOISE.search(head) or _CG5_HEADER.search(head)):
            return None
    return _decoded(cg5_text.Cg5Text(zone=zone, from_file=True), plain)


def _without_typography(data: bytes) -> bytes:
    if not data.isascii():
        for sign, plain in _TYPOGRAPHY.items():
            data = data.replace(sign, plain)
    return data


def _read_workbook(data: bytes, name: str, zone: tzinfo | None, date_order: str | None) -> Source | None:
    from gravloop.tables.workbook import workbook_grids

    with suppress(InputError):  # the rest may settle what the first rows leave open
        if _read_grids(workbook_grids(data, name, first_rows=_FIRST_ROWS), name, zone, date_order) is None:
            return None
    return _read_grids(workbook_grids(data, name), name, zone, date_order)


def _read_grids(grids: list[Grid], name: str, zone: tzinfo | None, date_order: str | None) -> Source | None:
    from gravloop.instruments.table_layout import workbook_tables

    if found := list(workbook_tables(grids, _layouts(), name)):
        return _read_tables(found, zone, date_order)
    # A dump that was opened or pasted without being split into columns.
    rows = [row for grid in grids for row in grid.rows]
    if all(sum(map(bool, row)) <= 4 for row in rows):
        text = "\n".join("\t".join(row).rstrip() for row in rows)
        return _read_text(text.encode(errors="replace"), name, zone, date_order)
    return None


def _layouts() -> list[MeterLayout]:
    from gravloop.instruments.burris import BURRIS
    from gravloop.instruments.cg5_table import CG5
    from gravloop.instruments.cg6 import CG6

    return [CG6, CG5, BURRIS]


def _read_tables(
    found: Iterable[tuple[MeterLayout, MeterTable]], zone: tzinfo | None, date_order: str | None
) -> Source:
    source = Source()
    for layout, table in found:
        table.date_order = date_order
        layout.read(table, zone)
        source.readings += table.source.readings
        source.damaged += table.source.damaged
        source.warnings += table.source.warnings
    return source

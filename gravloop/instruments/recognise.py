"""Tells by its content which meter wrote a file, and reads it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from msgspec.structs import replace

from gravloop.advice.about_files import NAME_THE_METER
from gravloop.errors import InputError, listing
from gravloop.instruments import cg3, cg5_text
from gravloop.instruments.decoder import Decoder, as_source
from gravloop.model import Source
from gravloop.tables.files import decode_text, is_workbook
from gravloop.tables.options import NO_OPTIONS, ReadOptions

if TYPE_CHECKING:
    from gravloop.instruments.table_layout import MeterLayout
    from gravloop.instruments.table_rows import MeterTable
    from gravloop.tables.grid import Grid

_HEAD_BYTES = 65_536
_FIRST_ROWS = 300
_CLOCK = r"\d:\d\d"
_VALUE = re.compile(rb"[^\s,;]+")
_CG5_HEADER = re.compile(rb"^/\s*+CG-5 (?:SURVEY|OPTIONS|SETUP)", re.MULTILINE)
_CG3_HEADER = re.compile(rb"SCINTREX +V\S* +AUTOGRAV")
_TABLET_HEADER = re.compile(rb"/[ \t]*+Column Headers:")
# What word processors and web pages put in place of a blank and a minus, and the marks inside joined files.
_TYPOGRAPHY = {"\xa0".encode(): b" ", "−".encode(): b"-", codecs.BOM_UTF8: b""}


def read_instrument_file(data: bytes, *, name: str, options: ReadOptions = NO_OPTIONS) -> Source | None:
    """Read a gravimeter's own file. Return None if it is not one."""
    if is_workbook(data):
        source = _read_workbook(data, name, options)
    elif decoder := _binary_decoder(data, options):
        source = _decoded(decoder, data)
    else:
        source = _read_text(_as_utf8(data), name, options)
    if source is None:
        return None
    _finish(source, name, options)
    if not source.readings:
        if source.damaged:
            first = source.damaged[0]
            raise InputError(f"no row can be read: {first.cause}.", file=name, line=first.line)
        source.warnings.append(
            f"{name}: This is a meter's header with no readings. Was the dump saved whole?"
        )
    return source


def read_growing_file(
    data: bytes, *, name: str, options: ReadOptions = NO_OPTIONS, finished: bool = False
) -> Source | None:
    """Read the whole rows of a file that is still being written. Return None if it is no meter's as yet.

    A last line with no line end is left out, and is not called damaged. Once the file is `finished`, that
    line counts if it is a row whose last value is as long as that of the row before.
    """
    if decoder := _binary_decoder(data, options):
        source: Source | None = as_source(decoder.feed(data))
    elif is_workbook(data):
        return None
    else:
        text = _as_utf8(data)
        ended = text[: max(text.rfind(b"\n"), text.rfind(b"\r")) + 1]
        source = _read_text(ended, name, options)
        if source and finished and _ends_like_a_row_above(text[len(ended) :], ended[-8192:]):
            with suppress(InputError):
                whole = _read_text(text, name, options)
                source = whole if whole and len(whole.damaged) == len(source.damaged) else source
    if source is not None:
        _finish(source, name, options)
    return source


def _ends_like_a_row_above(line: bytes, above: bytes) -> bool:
    """Tell whether a line has as many values as an earlier one, and a last value at least as long."""
    values = _VALUE.findall(line)
    rows = (_VALUE.findall(each) for each in reversed(above.splitlines()))
    alike = next((row for row in rows if len(row) == len(values)), None)
    return bool(alike and len(values[-1]) >= len(alike[-1]))


def _finish(source: Source, name: str, options: ReadOptions) -> None:
    """Name the meter of rows that have no header, and put the file's name before each warning."""
    source.damaged.sort(key=lambda damaged: damaged.line or 0)
    if meter := options.meter_of(name):
        unnamed = {reading.meter for reading in source.readings if reading.serial is None}
        named = sorted({reading.meter for reading in source.readings} - unnamed)
        source.readings = [replace(r, meter=meter) if r.meter in unnamed else r for r in source.readings]
        source.samples = [replace(s, meter=meter) if s.meter in unnamed else s for s in source.samples]
        source.damaged = [replace(d, meter=meter) if d.meter in unnamed else d for d in source.damaged]
        source.warnings = [warning for warning in source.warnings if NAME_THE_METER not in warning]
        if named and not unnamed and meter not in named:
            source.warnings.append(f"The file names its meter {listing(named)}, so it is not called {meter}.")
    source.warnings = [f"{name}: {warning}" for warning in dict.fromkeys(source.warnings)]


def _decoded(decoder: Decoder, data: bytes) -> Source:
    return as_source(decoder.feed(data) + decoder.close())


def _binary_decoder(data: bytes, options: ReadOptions) -> Decoder | None:
    if b"\0" not in data:
        return None
    from gravloop.instruments.cg5 import Cg5Decoder
    from gravloop.instruments.cg5_binary import holds_records

    return Cg5Decoder(zone=options.zone, by_cable=False) if holds_records(data) else None


def _as_utf8(data: bytes) -> bytes:
    """Recode UTF-16 or UTF-32 if that shows more times: line noise can look like a byte-order mark."""
    head = data[:_HEAD_BYTES]
    if b"\0" in head and len(re.findall(_CLOCK, decode_text(head))) > len(re.findall(_CLOCK.encode(), head)):
        return decode_text(data).encode(errors="replace")
    return data


def _read_text(data: bytes, name: str, options: ReadOptions) -> Source | None:
    plain = _without_typography(data)
    head = plain[:_HEAD_BYTES]
    if not any(map(cg5_text.whole_row, head.splitlines())):
        if cg3.ROW.search(head) or _CG3_HEADER.search(head):
            return _decoded(cg3.Cg3Decoder(zone=options.zone, from_file=True), plain)
        if _TABLET_HEADER.search(head):
            from gravloop.instruments.cg6_tablet import read_tablet_file

            return read_tablet_file(plain, name, options)
        from gravloop.instruments.table_layout import text_table

        if found := text_table(data, _layouts(options), name):
            return _read_tables([found], options)
        if not (cg5_text.ROW_IN_NOISE.search(head) or _CG5_HEADER.search(head)):
            return None
    return _decoded(cg5_text.Cg5Text(zone=options.zone, from_file=True), plain)


def _without_typography(data: bytes) -> bytes:
    if not data.isascii():
        for sign, plain in _TYPOGRAPHY.items():
            data = data.replace(sign, plain)
    return data


def _read_workbook(data: bytes, name: str, options: ReadOptions) -> Source | None:
    from gravloop.tables.workbook import workbook_grids

    with suppress(InputError):  # the rest may settle what the first rows leave open
        if _read_grids(workbook_grids(data, name, first_rows=_FIRST_ROWS), name, options) is None:
            return None
    return _read_grids(workbook_grids(data, name), name, options)


def _read_grids(grids: list[Grid], name: str, options: ReadOptions) -> Source | None:
    from gravloop.instruments.table_layout import workbook_tables

    if found := list(workbook_tables(grids, _layouts(options), name)):
        return _read_tables(found, options)
    # A dump that was opened or pasted without being split into columns.
    rows = [row for grid in grids for row in grid.rows]
    if all(sum(map(bool, row)) <= 4 for row in rows):
        text = "\n".join("\t".join(row).rstrip() for row in rows)
        return _read_text(text.encode(errors="replace"), name, options)
    return None


def _layouts(options: ReadOptions) -> list[MeterLayout]:
    from gravloop.instruments.burris import BURRIS
    from gravloop.instruments.cg5_table import CG5
    from gravloop.instruments.cg6 import CG6

    return [layout.with_columns(options.columns) for layout in (CG6, CG5, BURRIS)]


def _read_tables(found: Iterable[tuple[MeterLayout, MeterTable]], options: ReadOptions) -> Source:
    source = Source()
    for layout, table in found:
        table.date_order = options.date_order
        layout.read(table, options.zone)
        source.readings += table.source.readings
        source.damaged += table.source.damaged
        source.warnings += table.source.warnings
    return source

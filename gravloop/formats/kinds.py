"""Says what a refused file seems to be, and which option would read it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gravloop.advice.about_files import (
    AS_ABSOLUTE,
    AS_DIAL_TABLE,
    AS_GROUPS,
    AS_LOADING,
    AS_SETTINGS,
    AS_SOURCE,
    AS_STATIONS,
    AS_STATIONS_OR_ANOMALIES,
    AS_TERRAIN,
)
from gravloop.errors import InputError
from gravloop.formats.bgi import is_bgi
from gravloop.formats.layouts import DIAL_TABLE, FIELD_BOOK, STATION_LIST, WAVE_GROUPS
from gravloop.tables.columns import Layout
from gravloop.tables.files import decode_text, is_workbook
from gravloop.tables.header import MissingColumnsError
from gravloop.tables.reader import read_tables
from gravloop.tables.table import Table

_HEAD_BYTES = 65_536
_AS_CSV = "Save the table as CSV or xlsx."
_STATION_LIST = f"a station list. {AS_STATIONS}"
_BGI_RECORDS = f"a file of BGI records. {AS_STATIONS_OR_ANOMALIES}"
_DIAL_TABLE = f"a dial table. {AS_DIAL_TABLE}"
_BY_CONTENT = (
    (r"Micro-g \w+ g Processing Report", f"an absolute gravimeter's report. {AS_ABSOLUTE}"),
    (r"(?im)^\$\$.*(?:loading|column order)", f"a BLQ file of ocean loading. {AS_LOADING}"),
    (r"(?m)^\[(?:meters\.|reduction\]|agent\])", f"a settings file. {AS_SETTINGS}"),
    (r"(?m)^/\s*CG-[56] |SCINTREX", f"a meter's file. {AS_SOURCE}"),
    (r"\[TSF-file\]", "a TSoft file, which gravloop writes and does not read. Give the meter's own file."),
    (r"(?i)\Ancols\s+\d", f"an elevation model. {AS_TERRAIN}"),
    (r"(?m)^\$G[A-Z](?:GGA|RMC),", "a GPS receiver's log. Put the positions in a station list."),
    (r"(?i)\A\s*<(?:\?xml|!doctype|html|table|gpx|kml)", f"a web page or XML, whatever its name. {_AS_CSV}"),
    (r'\A\s*(?:\[\s*)?\{\s*"', f"JSON. {_AS_CSV}"),
    (r"\A\{\\rtf", "a word processor's document. Save it as plain text."),
)


class OtherKindError(MissingColumnsError):
    """The table has the columns of another kind."""


class StationListError(OtherKindError):
    """The file is a station list, or BGI records, and can be read as such."""


class DialTableError(OtherKindError):
    """The file is an LCR's dial table."""


@contextmanager
def naming_the_kind(data: bytes, name: str, expected: Layout) -> Iterator[None]:
    """Where a file lacks the columns of the `expected` table, add to the refusal what else it may be."""
    try:
        yield
    except MissingColumnsError as error:
        head = data if is_workbook(data) else data[:_HEAD_BYTES]
        if kind := _by_content(head):
            refusal: type[InputError] = StationListError if kind == _BGI_RECORDS else InputError
            raise refusal(f"this is no {expected.title}, but seems to be {kind}", file=name) from None
        if kind := _by_columns(head, expected):
            cause = error.message.partition(". ")[0]
            message = f"this seems to be {kind} As a {expected.title}, {cause}."
            refusal = {_STATION_LIST: StationListError, _DIAL_TABLE: DialTableError}.get(kind, OtherKindError)
            raise refusal(message, file=error.file, line=error.line) from None
        raise


def _by_content(head: bytes) -> str | None:
    if is_workbook(head):
        return None
    if is_bgi(head):
        return _BGI_RECORDS
    text = decode_text(head)
    return next((kind for pattern, kind in _BY_CONTENT if re.search(pattern, text)), None)


def _by_columns(head: bytes, expected: Layout) -> str | None:
    places = {"latitude", "easting", "elevation_m", "gravity_mgal", "gradient_ugal_per_m"}
    kinds: tuple[tuple[Layout, set[str], str], ...] = (
        (FIELD_BOOK, set(), f"a field book. {AS_SOURCE}"),
        (WAVE_GROUPS, set(), f"a table of wave groups. {AS_GROUPS}"),
        (STATION_LIST, places, _STATION_LIST),
        (DIAL_TABLE, set(), _DIAL_TABLE),
    )  # fmt: skip
    whole_lines = head if len(head) != _HEAD_BYTES else head[: head.rfind(b"\n") + 1]
    for layout, typical, kind in kinds:
        with suppress(InputError):
            if layout.title != expected.title:
                table = read_tables(whole_lines, layout, name="")[0]
                if not typical or (typical & table.columns.keys() and not _has_readings(table)):
                    return kind
    return None


def _has_readings(table: Table) -> bool:
    """Tell whether what reads as a station list is rather a field book with headings that are not known."""
    angles = {table.cells(column)[0] for column in ("latitude", "longitude")}
    cells = (cell for cell in table.first_row if cell.strip() not in angles)
    matches = filter(None, map(FIELD_BOOK.match, table.unused))
    return any(re.search(r"\d:\d\d", cell.replace("T00:00:00", "")) for cell in cells) or any(
        match.column.name in ("meter", "dial", "reading_mgal") and match.rank < 3 for match in matches
    )

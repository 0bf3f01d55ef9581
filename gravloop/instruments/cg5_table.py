"""CG-5 rows that have been through a spreadsheet, with the meter's column names or in its order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Set
from datetime import datetime, tzinfo

from msgspec.structs import replace

from gravloop.instruments.cg5_text import Cg5Text
from gravloop.instruments.decoder import as_source
from gravloop.instruments.lines import BAD_ROW
from gravloop.instruments.table_layout import MeterLayout
from gravloop.instruments.table_rows import MAX_GRAVITY_MGAL, MAX_TIDE_MGAL, MeterTable, Row
from gravloop.instruments.values import position, printed_station, serial_number

_COLUMNS = {
    "line": "line", "station": "station", "alt": "altitude", "grav": "gravity", "sd": "deviation",
    "tiltx": "tilt_x", "tilty": "tilt_y", "temp": "temperature", "tide": "tide", "dur": "duration",
    "rej": "rejections", "time": "time", "dectimedate": "days", "terrain": "terrain", "date": "date",
}  # fmt: skip
_HEADINGS = _COLUMNS | {
    "dectime": "days", "lat": "latitude", "latitude": "latitude", "long": "longitude", "lon": "longitude",
    "longitude": "longitude", "meter": "meter", "instrumentsn": "meter",
}  # fmt: skip
_CG5_ONLY = {"tiltx", "tilty", "tide", "dur", "rej", "dectime", "dectimedate", "terrain"}
_TIME = re.compile(r"\d\d?:\d\d")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?")
# Numbers as a spreadsheet writes them: with marks for thousands, a decimal comma or an exponent.
_FORMATTED = re.compile(r"-?(?:\d{1,3}(?:[,\s]\d{3})+(?:[.,]\d+)?|[\d.]+,\d+|\d(?:[.,]\d+)?[eE][-+]\d\d)")
_POINTED_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(?:\.\d{3})+")
_SOME_DAY = "2000-01-01"


def _is_named(keys: Set[str]) -> bool:
    """Tell a CG-5's headings from those of a field book, which has `meter` beside `grav` and `tide`."""
    return "grav" in keys and (len(keys & _CG5_ONLY) > 1 or ("tide" in keys and "meter" not in keys))


def _by_position(cells: list[str]) -> dict[str, str] | None:
    cells = [cell for cell in cells if cell]  # runs of blanks leave empty cells
    if len(cells) not in (14, 15) or not _TIME.match(cells[11]):
        return None
    if not all(map(_NUMBER.fullmatch, [cells[0], *cells[3:11], *cells[12:14]])):
        return None
    return dict(zip(_COLUMNS.values(), cells, strict=False)) | {"unnamed": ""}


def _decimals(row: Row) -> tuple[int, ...] | None:
    """Count the decimals of GRAV, SD and TIDE in a row that still has the meter's padding zeros."""
    if "unnamed" not in row.cells or row.cells["terrain"] != "0.0000":
        return None
    if len(row.cells["temperature"].partition(".")[2]) > 3:  # another program wrote it
        return None
    values = (row.cells[name].partition(".")[2] for name in ("gravity", "deviation", "tide"))
    return tuple(len(each) if each.isdecimal() else 0 for each in values)


class _Reader:
    def __init__(self, table: MeterTable, zone: tzinfo | None) -> None:
        self.table = table
        self.text = Cg5Text(zone=zone, from_file=True)
        # Noise changes the decimals of one row, and a program that converted the file those of all.
        counts = Counter(map(_decimals, table.rows))
        usual = {each for each, count in counts.items() if count > max(len(table.rows) / 2, 1)}
        self.sound_decimals = {None, (3, 3, 3), *usual}
        self.undated = not any(
            row.cells.get("date") or len(row.cells.get("time", "")) > 15 for row in table.rows
        )
        for row in table.rows if self.undated else ():
            row.cells["date"] = _SOME_DAY

    def header(self, line: str) -> None:
        if "Note" not in line:
            line = re.sub(r"(?<=\d),(?=\d)", ".", line).removesuffix("T00:00:00")
        if self.undated or not line.startswith("/ Date"):  # a spreadsheet may have rewritten the date
            self.text.read_header(line.encode())

    def row(self, row: Row, clock: datetime) -> None:
        table, text = self.table, self.text
        if _decimals(row) not in self.sound_decimals:
            raise ValueError(BAD_ROW)
        if self.undated:
            if "day" not in text.header:
                raise ValueError("a row has no date; save the column DATE too")
            clock = datetime.combine(text.day_of(int(table.number(row, "days", 1e6))), clock.timetz())
        if row.cells.get("meter"):
            text.new_serial(serial_number(table.text(row, "meter")))
        where, place = self._where(row)
        duration_s, rejected = table.optional(row, "duration", 9999), table.optional(row, "rejections")
        reading = text.reading(
            clock,
            where,
            table.number(row, "gravity", MAX_GRAVITY_MGAL),
            table.optional(row, "deviation"),
            table.optional(row, "tilt_x"),
            table.optional(row, "tilt_y"),
            table.optional(row, "temperature"),
            table.number(row, "tide", MAX_TIDE_MGAL),
            None if duration_s is None else abs(round(duration_s)),
            None if rejected is None else round(rejected),
            row.excluded,
            line=table.survey_line(row),
        )
        if place[0] is not None:
            reading = replace(reading, latitude=place[0], longitude=place[1])
        text.events.append(reading)

    def _where(
        self, row: Row
    ) -> tuple[str | tuple[float, float, float | None], tuple[float, float] | tuple[None, None]]:
        """Return the station (or the position in its place), and any position given beside it."""
        table, cells = self.table, row.cells
        if "station" not in cells:
            if "latitude" not in cells:
                raise ValueError("a row has no station; save the column STATION too")
            one, two = table.number(row, "latitude", 90), table.number(row, "longitude", 360)
            return (one, two, table.optional(row, "altitude")), (None, None)
        if "unnamed" in cells and _NUMBER.fullmatch(cells["station"]):
            one, two = table.number(row, "line", 1e10), table.number(row, "station", 1e10)
            if self.text.holds_position(one, two):
                return (one, two, table.optional(row, "altitude")), (None, None)
        name = table.text(row, "station")
        if _FORMATTED.fullmatch(name) or (not table.has_points and _POINTED_THOUSANDS.fullmatch(name)):
            name = f"{table.number(row, 'station', 1e10):.7f}"
        return printed_station(name), position(
            table.optional(row, "latitude"), table.optional(row, "longitude")
        )


def _read(table: MeterTable, zone: tzinfo | None) -> None:
    reader = _Reader(table, zone)
    for _ in table.each(reader.row, reader.header):
        pass
    source = as_source(reader.text.take())
    table.source.readings += source.readings
    table.source.warnings += source.warnings + [damaged.cause for damaged in source.damaged]


CG5 = MeterLayout(
    label="CG-5",
    headings=_HEADINGS,
    is_named=_is_named,
    needs={"tide": "TIDE", "time": "TIME"},
    by_position=_by_position,
    read=_read,
)

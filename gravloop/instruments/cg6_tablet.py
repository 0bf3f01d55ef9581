"""The file that a CG-6's tablet logs: a header that lists the columns, and a row for each second."""

from __future__ import annotations

import re
from datetime import UTC, datetime

from gravloop.errors import InputError, listing
from gravloop.instruments.cg6 import ROUNDING_MGAL, far_from, warn_of_zone, without_zero_heights
from gravloop.instruments.lines import BAD_DATE, BAD_ROW
from gravloop.instruments.table_rows import MAX_GRAVITY_MGAL, MAX_HEIGHT_M, MAX_TIDE_MGAL, MeterTable, Row
from gravloop.instruments.values import YEARS, position, reading_id, serial_number
from gravloop.model import Reading, Source, fingerprint
from gravloop.tables.columns import key_of
from gravloop.tables.files import decode_and_tell
from gravloop.tables.grid import BLANKS, Grid, split_lines
from gravloop.tables.options import ReadOptions

_CLOCK = ("year", "month", "dayofmonth", "hour", "minute", "second")
_FIELDS = {
    "corrgravity": "gravity", "rawgravity": "gravity_raw", "xlevel": "tilt_x", "ylevel": "tilt_y",
    "sensortemp": "temperature", "tidalcorr": "tide", "loadcorr": "loading", "levelcorr": "tilt_term",
    "tempcorr": "temperature_term", "driftcorr": "drift_term", "gpslat": "latitude_gps",
    "gpslong": "longitude_gps", "gpsorthhgt": "elevation_gps", "gpsfixquality": "fix", "instheight": "height",
}  # fmt: skip
_NEEDED = {"gravity": "CorrGravity", "tide": "TidalCorr"} | {part: part.title() for part in _CLOCK}
_SWITCHES = {
    "tide": "tidalcorrection", "loading": "oceanloadcorrection", "tilt_term": "levelcorrection",
    "temperature_term": "temperaturecorrection", "drift_term": "driftcorrection",
}  # fmt: skip


def read_tablet_file(data: bytes, name: str, options: ReadOptions) -> Source:
    text, code_page = decode_and_tell(data)
    lines = split_lines(text.replace("\0", "\x01"), name)
    table = MeterTable(name, "CG-6", Grid([], [], BLANKS), data, code_page)
    header: dict[str, str] = {}
    columns: list[str] = []
    in_columns = False
    for number, line in enumerate((each.strip(" \t\ufeff") for each in lines), 1):
        if line.startswith("/"):
            key, colon, value = line[1:].partition(":")
            if key_of(key) == "columnheaders":
                columns, in_columns = [], True
            elif colon:
                header[key_of(key)], in_columns = value.strip(), False
            elif in_columns and (heading := key_of(key.partition("(")[0])):
                columns.append(_FIELDS.get(heading, heading))
        elif columns and line and (line[0] != "#" or len(line.split()) >= len(columns)):
            if in_columns and (lacking := [_NEEDED[each] for each in _NEEDED if each not in columns]):
                message = f"these are a CG-6 tablet's columns, without {listing(lacking)}. Log all of them."
                raise InputError(message, file=name, line=number)
            in_columns, cells = False, re.split(r"[\s,]+", line.lstrip("# "))
            try:
                if len(cells) != len(columns):
                    raise ValueError(BAD_ROW)
                fields = dict(zip(columns, cells, strict=True)) | {"station": header.get("station", "")}
                table.source.readings.append(_reading(table, Row(number, fields, [], line[0] == "#"), header))
            except ValueError as error:
                table.set_aside(number, str(error))
    table.source.readings = without_zero_heights(table.source.readings)
    warn_of_zone(table, options.zone)
    return table.source


def _reading(table: MeterTable, row: Row, header: dict[str, str]) -> Reading:
    gravity_mgal = table.number(row, "gravity", MAX_GRAVITY_MGAL)
    applied = [term for term, key in _SWITCHES.items() if header.get(key, "").lower() != "disabled"]
    terms = [table.optional(row, term) for term in ("gravity_raw", *applied)]
    if None not in terms and abs(gravity_mgal - sum(filter(None, terms))) > ROUNDING_MGAL:
        raise ValueError("CorrGravity is not RawGravity plus its corrections; mend the row")
    for term in ("temperature", "tilt"):
        if f"{term}_term" not in applied:
            table.warn(f"The CG-6's {term} correction was off, and its readings lack it: switch it on.")
    tides = {term: table.optional(row, term, MAX_TIDE_MGAL) or 0.0 for term in ("tide", "loading")}
    serial = serial_number(header["meter"]) if header.get("meter") else None
    clock, height_cm = _clock(row), table.optional(row, "height", 100 * MAX_HEIGHT_M)
    # The keyed-in place stays that of the first station, so a fix goes first, with its own height.
    kind = "_gps" if table.optional(row, "fix") else ""
    latitude, longitude = position(*(table.optional(row, part + kind) for part in ("latitude", "longitude")))
    keyed = position(table.optional(row, "latitude"), table.optional(row, "longitude"))
    return Reading(
        id=fingerprint(reading_id("cg6", clock, gravity_mgal, decimals=4), clock.microsecond),
        time=clock,
        meter=serial or table.label,
        station=table.text(row, "station"),
        line=header.get("line") or None,
        reading_mgal=round(gravity_mgal - sum(tides[term] for term in tides if term in applied), 6),
        instrument="cg6",
        serial=serial,
        tilt_x_arcsec=table.optional(row, "tilt_x"),
        tilt_y_arcsec=table.optional(row, "tilt_y"),
        temperature_mk=table.optional(row, "temperature"),
        meter_tide_ugal=round(1000 * sum(tides.values()), 3) if "tide" in applied or tides["tide"] else None,
        latitude=latitude,
        longitude=longitude,
        keyed_position=far_from(keyed, latitude, longitude),
        elevation_m=None if latitude is None else table.optional(row, f"elevation{kind}"),
        height_m=None if height_cm is None else round(height_cm / 100, 6),
        note=header.get("notes") or None,
        excluded=row.excluded,
        assumed=serial is None,
    )


def _clock(row: Row) -> datetime:
    try:
        year, month, day, hour, minute, second = (int(row.cells[part]) for part in _CLOCK)
        microsecond = 1000 * int(row.cells.get("millisec", "0"))
        if year in YEARS:
            return datetime(year, month, day, hour, minute, second, microsecond, UTC)
    except (ValueError, OverflowError):
        pass
    raise ValueError(BAD_DATE)

"""Scintrex CG-6: its survey file. Times are UTC, and CorrGrav is a sum that shows damage."""

from __future__ import annotations

import re
from datetime import datetime, tzinfo

from msgspec.structs import replace

from gravloop.advice.about_files import NAME_THE_METER
from gravloop.geometry import distance_m
from gravloop.instruments.table_layout import MeterLayout
from gravloop.instruments.table_rows import MAX_GRAVITY_MGAL, MAX_HEIGHT_M, MAX_TIDE_MGAL, MeterTable, Row
from gravloop.instruments.values import half, position, reading_id, serial_number
from gravloop.model import Reading

_COLUMNS = {
    "station": "station", "date": "date", "time": "time", "corrgrav": "gravity", "line": "line",
    "stddev": "deviation", "stderr": "error", "rawgrav": "gravity_raw", "x": "tilt_x", "y": "tilt_y",
    "sensortemp": "temperature", "tidecorr": "tide", "tiltcorr": "tilt_term", "tempcorr": "temperature_term",
    "driftcorr": "drift_term", "measurdur": "duration", "instrheight": "height", "latuser": "latitude",
    "lonuser": "longitude", "elevuser": "elevation", "latgps": "latitude_gps", "longps": "longitude_gps",
    "elevgps": "elevation_gps", "corrections": "corrections",
}  # fmt: skip
_SWITCHED = ("drift_term", "temperature_term", None, "tide", "tilt_term")
"""What each digit of Corrections switches on."""
_SERIAL = re.compile(r"(?i)Instrument Serial Number:? *(?:(\d{1,20})(?:[.,]0)?$)?")
ROUNDING_MGAL = 0.0005
_SAME_PLACE_DEG = 0.01
_FAR_M = 50_000


def _by_position(cells: list[str]) -> dict[str, str] | None:
    whole = len(cells) == len(_COLUMNS) and ":" in cells[2] and re.fullmatch("[01]{1,5}", cells[-1])
    return dict(zip(_COLUMNS.values(), cells, strict=True)) if whole else None


class _Reader:
    def __init__(self, table: MeterTable) -> None:
        self.table = table
        self.serial: str | None = None

    def header(self, line: str) -> None:
        if match := _SERIAL.search(line):
            self.serial = match[1] and serial_number(match[1])

    def row(self, row: Row, clock: datetime) -> tuple[Reading, float]:
        """Return the reading, and by how much CorrGrav misses the sum of its terms."""
        table = self.table
        gravity_mgal, applied = table.number(row, "gravity", MAX_GRAVITY_MGAL), self._applied(row)
        tide_mgal = (table.number if "tide" in applied else table.optional)(row, "tide", MAX_TIDE_MGAL)
        duration_s = abs(table.optional(row, "duration", 86_400) or 0)
        latitude, longitude, elevation_m = self._place(row)
        keyed = position(table.optional(row, "latitude"), table.optional(row, "longitude"))
        if not self.serial:
            table.warn(f"No header gives the CG-6's serial number. {NAME_THE_METER}")
        reading = Reading(
            id=reading_id("cg6", clock, gravity_mgal, decimals=4),
            time=clock - half(duration_s),  # Time is the end of the reading
            meter=self.serial or table.label,
            station=table.text(row, "station"),
            line=table.survey_line(row),
            reading_mgal=round(gravity_mgal - (tide_mgal or 0), 6) if "tide" in applied else gravity_mgal,
            sd_mgal=table.optional(row, "deviation"),
            instrument="cg6",
            serial=self.serial,
            duration_s=duration_s or None,
            tilt_x_arcsec=table.optional(row, "tilt_x"),
            tilt_y_arcsec=table.optional(row, "tilt_y"),
            temperature_mk=table.optional(row, "temperature"),
            meter_tide_ugal=None if tide_mgal is None else round(tide_mgal * 1000, 3),
            latitude=latitude,
            longitude=longitude,
            keyed_position=far_from(keyed, latitude, longitude),
            elevation_m=elevation_m,
            height_m=table.optional(row, "height", MAX_HEIGHT_M),
            excluded=row.excluded,
            assumed="corrections" not in row.cells or not self.serial,
        )
        terms = [table.optional(row, name) for name in ("gravity_raw", *applied)]
        checkable = None not in terms and "corrections" in row.cells
        return reading, gravity_mgal - sum(filter(None, terms)) if checkable else 0.0

    def _applied(self, row: Row) -> list[str]:
        if "corrections" not in row.cells:
            self.table.warn("There is no column Corrections, so CorrGrav is taken to hold the tide.")
            return ["tide"]
        digits = f"{self.table.number(row, 'corrections', 11111):05g}"  # a spreadsheet drops leading zeros
        if digits.strip("01") or len(digits) != len(_SWITCHED):
            raise ValueError("Corrections is not five digits of 0 or 1; mend the row")
        applied = [name for name, digit in zip(_SWITCHED, digits, strict=True) if name and digit == "1"]
        for name in ("temperature", "tilt"):
            if f"{name}_term" not in applied:
                self.table.warn(
                    f"The CG-6's {name} correction was off, and its readings lack it: switch it on."
                )
        return applied

    def _place(self, row: Row) -> tuple[float | None, float | None, float | None]:
        """Prefer the GPS position, and the keyed-in elevation if the keyed-in position agrees with it."""
        keyed, gps = (
            (
                *position(*(self.table.optional(row, f"{name}{kind}") for name in ("latitude", "longitude"))),
                self.table.optional(row, f"elevation{kind}"),
            )
            for kind in ("", "_gps")
        )
        if gps[0] is None or gps[1] is None:
            return (keyed[0], keyed[1], keyed[2]) if keyed[0] is not None else (None, None, keyed[2] or None)
        near = max(abs(gps[0] - (keyed[0] or 0)), abs(gps[1] - (keyed[1] or 0))) < _SAME_PLACE_DEG
        return gps[0], gps[1], keyed[2] if near else gps[2]


def _read(table: MeterTable, zone: tzinfo | None) -> None:
    reader = _Reader(table)
    rows = list(table.each(reader.row, reader.header))
    misfits = [misfit for _, (_, misfit) in rows]
    for index, (row, (reading, misfit)) in enumerate(rows):
        if abs(misfit) > ROUNDING_MGAL:
            beside = misfits[max(index - 1, 0) : index] + misfits[index + 1 : index + 2]
            if all(abs(misfit - other) > ROUNDING_MGAL for other in beside):
                table.set_aside(row.line, "CorrGrav is not RawGrav plus its corrections; mend the row")
                continue
            table.warn("In a run of rows CorrGrav is not RawGrav plus its corrections. CorrGrav is used.")
        table.source.readings.append(reading)
    table.source.readings = without_zero_heights(table.source.readings)
    warn_of_zone(table, zone)


def far_from(
    keyed: tuple[float, float] | tuple[None, None], latitude: float | None, longitude: float | None
) -> tuple[float, float] | None:
    """Return the keyed-in position, if it is so far from the GPS's that the meter's own tide is wrong."""
    if keyed[0] is None or latitude is None or longitude is None:
        return None
    return keyed if distance_m(*keyed, latitude, longitude) > _FAR_M else None


def without_zero_heights(readings: list[Reading]) -> list[Reading]:
    """Take heights that are all 0 to mean that none was keyed in."""
    if any(reading.height_m for reading in readings):
        return readings
    return [replace(reading, height_m=None) for reading in readings]


def warn_of_zone(table: MeterTable, zone: tzinfo | None) -> None:
    if zone is not None and zone.utcoffset(None) != half(0):
        table.warn(f"A CG-6 keeps UTC, so the zone {zone} is not used.")


CG6 = MeterLayout(
    label="CG-6",
    headings=_COLUMNS,
    is_named=lambda keys: "corrgrav" in keys and len(keys & _COLUMNS.keys()) > 2,
    needs={"station": "Station", "time": "Time", "tide": "TideCorr"},
    by_position=_by_position,
    read=_read,
)

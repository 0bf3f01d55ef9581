"""ZLS Burris: rows with no header, no zone and no standard deviation. Gravity holds the tide."""

from __future__ import annotations

import re
from datetime import datetime, tzinfo
from typing import NamedTuple

from gravloop.advice.about_files import GIVE_TIMEZONE
from gravloop.instruments.table_layout import MeterLayout
from gravloop.instruments.table_rows import MAX_GRAVITY_MGAL, MAX_HEIGHT_M, MAX_TIDE_MGAL, MeterTable, Row
from gravloop.instruments.values import in_utc, position, reading_id, unclear_hour
from gravloop.model import Reading

_AFTER_TIME = {
    "obsg": "gravity", "dial": "dial", "feedbackcorrection": "feedback", "earthtidecorrection": "tide",
    "levelcorrection": "tilt_term", "temperaturecorrection": "temperature_term", "beamerror": "beam",
    "height": "height", "elevation": "elevation", "latitude": "latitude", "longitude": "longitude",
}  # fmt: skip
_HEADINGS = _AFTER_TIME | {
    "stationid": "station", "station": "station", "serialnumber": "meter", "meter": "meter", "date": "date",
    "time": "time",
}  # fmt: skip
_LATER_COLUMNS = 4
"""Newer files add the elapsed time, a standard deviation, a frequency and a note."""
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}(?:T00:00:00)?")
_TIME = re.compile(r"\d\d?:\d\d")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?")
_TIDE = re.compile(r"[-+−]?(?:0?[.,]\d+|0|[\d.,]+[eE]-\d+)")
_AGREE_MGAL = 0.01


def _by_position(cells: list[str]) -> dict[str, str] | None:
    """Split a row at its date, since the operator may be absent and a station's name may hold blanks."""
    starts = range(2, min(len(cells) - len(_AFTER_TIME) - 1, 8))
    at = next((n for n in starts if _TIME.match(cells[n + 1]) and _DATE.fullmatch(cells[n])), None)
    if at is None:
        return None
    values, rest = cells[at + 2 : at + 2 + len(_AFTER_TIME)], cells[at + 2 + len(_AFTER_TIME) :]
    if not (all(map(_NUMBER.fullmatch, values[:3])) and _TIDE.fullmatch(values[3])):
        return None
    if any(rest) and len(rest) < _LATER_COLUMNS - 1:
        return None
    station = " ".join(cells[: at - 2]) if at > 3 else cells[0]
    fields = {"station": station, "meter": cells[at - 1], "date": cells[at], "time": cells[at + 1]}
    return fields | dict(zip(_AFTER_TIME.values(), values, strict=True)) | {"words": str(at)}


class _DialWorth(NamedTuple):
    """Gravity less the feedback and the corrections, which is constant while the dial is not turned."""

    meter: str
    dial: float | None
    worth_mgal: float

    def misses(self, other: _DialWorth) -> bool:
        return abs(self.worth_mgal - other.worth_mgal) > _AGREE_MGAL


def _read(table: MeterTable, zone: tzinfo | None) -> None:
    has_heights = any(row.cells.get("height", "").strip("0.,-") for row in table.rows)

    def read_row(row: Row, clock: datetime) -> tuple[Reading, _DialWorth]:
        gravity_mgal = table.number(row, "gravity", MAX_GRAVITY_MGAL)
        tide_mgal = table.number(row, "tide", MAX_TIDE_MGAL)
        latitude, longitude = position(table.optional(row, "latitude"), table.optional(row, "longitude"))
        meter = table.text(row, "meter")
        if warning := unclear_hour(clock, zone):
            table.warn(warning)
        reading = Reading(
            id=reading_id("burris", clock, gravity_mgal, decimals=4),
            time=in_utc(clock, zone),
            meter=meter,
            station=table.text(row, "station"),
            reading_mgal=round(gravity_mgal - tide_mgal, 6),
            instrument="burris",
            serial=meter,
            meter_tide_ugal=round(tide_mgal * 1000, 3),
            latitude=latitude,
            longitude=longitude,
            elevation_m=table.optional(row, "elevation"),
            height_m=table.optional(row, "height", MAX_HEIGHT_M) if has_heights else None,
            excluded=row.excluded,
            assumed=zone is None,
        )
        terms = (table.optional(row, name) or 0 for name in ("feedback", "tilt_term", "temperature_term"))
        dial = table.optional(row, "dial") if "feedback" in row.cells else None
        return reading, _DialWorth(meter, dial, gravity_mgal - tide_mgal - sum(terms))

    rows = list(table.each(read_row))
    worths = [worth for _, (_, worth) in rows]
    for index, (row, (reading, _)) in enumerate(rows):
        if _stands_out(worths, index):
            table.set_aside(row.line, "gravity does not follow from the dial and the feedback; mend the row")
        else:
            table.source.readings.append(reading)
    _warn(table, worths, zone)


def _stands_out(worths: list[_DialWorth], index: int) -> bool:
    """Tell whether a row disagrees with its two neighbours, which agree, at the same dial value."""
    start = max(min(index - 1, len(worths) - 3), 0)
    own, others = worths[index], worths[start:index] + worths[index + 1 : start + 3]
    if len(others) < 2 or own.dial is None or any(other[:2] != own[:2] for other in others):
        return False
    return not others[0].misses(others[1]) and all(own.misses(other) for other in others)


def _warn(table: MeterTable, worths: list[_DialWorth], zone: tzinfo | None) -> None:
    if zone is None and worths:
        table.warn(f"A Burris file gives no zone, so its times are read as UTC. {GIVE_TIMEZONE}")
    if len({row.cells.get("words") for row in table.rows}) > 1:
        table.warn("The rows differ in how many words precede the date: check the stations' names.")
    bare = {worth[:2] for worth in worths if worth.dial and abs(worth.worth_mgal) < 1}
    if len(bare) > len({meter for meter, _ in bare}):
        table.warn("Gravity holds the feedback alone, and the dial was turned: ties across a turn are wrong.")


BURRIS = MeterLayout(
    label="Burris",
    headings=_HEADINGS,
    is_named=lambda keys: "obsg" in keys and "earthtidecorrection" in keys,
    needs={"station": "Station ID", "meter": "Serial Number", "time": "Time"},
    by_position=_by_position,
    read=_read,
)

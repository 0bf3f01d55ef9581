"""Any meter's readings as a CG-5's text: in UTC, with the tide added, and without a scale.

GSadjust reads the layout that begins with LINE and STATION. GravTools reads the one that begins with LAT and
LONG, in which a note names the station.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from gravloop.advice.about_files import AS_STATIONS
from gravloop.corrections.constants import CG5_SENSOR_BELOW_TOP_M, NORMAL_GRADIENT_UGAL_PER_M
from gravloop.errors import InputError, listing
from gravloop.export.sheets import Warn, corrected_observations
from gravloop.instruments.values import station_name
from gravloop.model import Reading, Station
from gravloop.survey.reduction import Reduction

UNKNOWN_SD_MGAL = 0.010
"""Both programs weight by the SD, so it cannot be left at zero."""
MAX_TIDE_DISAGREEMENT_UGAL = 20
_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_COLUMNS = (
    "ALT.------GRAV.---SD.--TILTX--TILTY-TEMP---TIDE---DUR-REJ-----TIME----DEC.TIME+DATE--TERRAIN---DATE"
)
_NUMBERED = re.compile(r"-?(0|[1-9]\d{0,9})(\.\d{1,7})?", re.ASCII)


class _Row(NamedTuple):
    reading: Reading
    tide_mgal: float
    occupation: str
    loop: str


def write_cg5(reductions: Sequence[Reduction], warn: Warn) -> bytes:
    """Write one survey block for each meter. LINE numbers its loops."""
    lines: list[str] = []
    names = _names(reductions, warn, in_rows=True)
    for reduction in reductions:
        rows = _rows(reduction, warn)
        if excluded := sum(row.reading.excluded for row in rows):
            warn(f"{reduction.name}: excluded readings ({excluded}) are left out; GSadjust cannot mark them.")
        rows = [row for row in rows if not row.reading.excluded]
        if any(row.reading.height_m is not None for row in rows):
            warn(f"{reduction.name}: this layout has no place for the meter's height, so it is left out.")
        lines += _header(reduction, rows) if rows else []
        for line, (_, loop) in enumerate(groupby(rows, key=lambda row: row.loop), 1):
            lines += [f"Line\t{line:8.3f}N", f"/------LINE-----STATION-----{_COLUMNS}"]
            lines += [f"{line:10.7f}  {names[row.reading.station]:>11}{_values(row)}" for row in loop]
    return _file(lines)


def write_gravtools(reduction: Reduction, warn: Warn, *, partial: bool = False) -> bytes:
    """Write one meter's readings. With `partial`, those with no position are left out and named."""
    names = _names([reduction], warn, in_rows=False)
    rows = _rows(reduction, warn)
    if unplaced := {row.reading.station: None for row in rows if row.reading.latitude is None}:
        message = f"GravTools needs the position of {listing(unplaced)}. {AS_STATIONS}"
        rows = [row for row in rows if row.reading.latitude is not None]
        if not (partial and rows):
            raise InputError(message)
        warn(f"{message} The readings without one are left out.")
    lines = list(_header(reduction, rows)) if rows else []
    corrections_ugal = {each.id: each.height_correction_ugal for each in reduction.occupations}
    for occupation, group in groupby(rows, key=lambda row: row.occupation):
        occupation_rows = list(group)
        first = occupation_rows[0].reading
        # The marker keeps GravTools from taking a numbered station for the air pressure of the last.
        lines += ["Line\t   0.000N", f"/-------LAT--------LONG-----{_COLUMNS}"]
        heights = _heights_cm(
            first, corrections_ugal.get(occupation, 0.0), reduction.stations.get(first.station)
        )
        lines.append(f"/\tNote:   \t{names[first.station]} {heights}")
        for row in occupation_rows:
            place = f"{row.reading.latitude:10.7f} {_east(row.reading):11.7f}"
            lines.append(f"{'#' if row.reading.excluded else ''}{place}{_values(row)}")
        if first.pressure_hpa is not None:
            lines.append(f"/\tNote:   \t{first.pressure_hpa:.1f}")
    return _file(lines)


def _file(lines: list[str]) -> bytes:
    if not lines:
        raise InputError("No reading has a value with its tide, so none can be written. The alarms say why.")
    return "".join(f"{line}\r\n" for line in lines).encode()


def _rows(reduction: Reduction, warn: Warn) -> list[_Row]:
    """List the readings, without an LCR's displacements. TIDE is the meter's own unless that is wrong."""
    visits = {reading.id: visit for visit in reduction.visits for reading in visit.readings}
    observations = corrected_observations(reduction)
    kept = [each for each in observations if each.used or each.outlier or each.reading.excluded]
    modelled = reduction.options.tide != "none"
    own = all(
        each.reading.meter_tide_ugal is not None
        and not (
            modelled
            and not each.reading.excluded
            and abs(each.reading.meter_tide_ugal - each.tide_correction_ugal) > MAX_TIDE_DISAGREEMENT_UGAL
        )
        for each in kept
    )
    if any(each.reading.sd_mgal is None for each in kept):
        warn(f"{reduction.name}: readings without an SD are written with {UNKNOWN_SD_MGAL:.3f} mGal.")
    if any(each.scale != 1 or each.screw_correction_ugal for each in reduction.occupations):
        warn(f"{reduction.name}: its calibration is not applied to GRAV. Enter it in the other program.")
    rows = []
    for each in kept:
        tide_ugal = (each.reading.meter_tide_ugal or 0.0) if own else each.tide_correction_ugal
        visit = visits[each.reading.id]
        rows.append(_Row(each.reading, round(tide_ugal / 1000, 3), visit.id, visit.loop))
    return rows


def _word(text: str) -> str:
    """Make one word of a name: both programs split at blanks, and GSadjust at slashes and colons."""
    word = "".join(c if c.isprintable() and c not in " /:" else "_" for c in text)
    return word if word[:1].isalnum() or _NUMBERED.fullmatch(word) else f"_{word[1:]}"


def _names(reductions: Sequence[Reduction], warn: Warn, *, in_rows: bool) -> dict[str, str]:
    """Choose how each station is written, and refuse names that the format would merge."""
    written: dict[str, str] = {}
    holders: dict[str, str] = {}
    for name in dict.fromkeys(visit.station for each in reductions for visit in each.visits):
        word = read = _word(name)
        if in_rows and re.fullmatch(r"-?\d+\.\d+", word, re.ASCII) and len(word) < 24:
            read = station_name(float(word))
        if in_rows and word == read and _NUMBERED.fullmatch(word) and station_name(float(word)) == word:
            word = f"{float(word):.7f}"
        if (other := holders.setdefault(read, name)) != name:
            raise InputError(f"In a CG-5's text, the stations {other} and {name} would be one. Rename one.")
        written[name] = word
    if changed := [f"{name} as {read}" for read, name in holders.items() if read != name]:
        warn(f"A CG-5's text cannot hold every name, and will give {listing(changed)}.")
    return written


def _header(reduction: Reduction, rows: Sequence[_Row]) -> Iterator[str]:
    """Write a header without SETUP PARAMETERS, which a reading lacks and neither program needs."""
    first = rows[0].reading
    placed = next((row.reading for row in rows if row.reading.latitude is not None), first)
    latitude, longitude, start = placed.latitude or 0.0, _east(placed), _start(first)
    serial = re.sub(r"[^\w-]", "_", first.serial or reduction.name)[:20]
    yield from ("", "/\tCG-5 SURVEY", f"/\tSurvey name:   \t{serial}-{start:%Y%m%d}")
    yield from (f"/\tInstrument S/N:\t{serial}", "/\tClient:        \tunknown", "/\tOperator:      \tunknown")
    yield f"/\tDate:          \t{start.year}/{start.month:2}/{start.day:2}"
    yield f"/\tTime:          \t{start:%H:%M:%S}"
    yield f"/\tLONG:        \t{abs(longitude):.7f} {'EW'[longitude < 0]}"
    yield f"/\tLAT:         \t{abs(latitude):.7f} {'NS'[latitude < 0]}"
    yield from ("/\tZONE:        \t0", "/\tGMT DIFF.:   \t0.0", "", "/\tCG-5 OPTIONS")
    # GravTools finds the tide option only in a whole block.
    yield from ("/\tTide Correction:    YES", "/\tCont. Tilt:         YES", "/\tAuto Rejection:     YES")
    yield from ("/\tTerrain Corr.:       NO", "/\tSeismic Filter:      NO", "/\tRaw Data:            NO")


def _east(reading: Reading) -> float:
    return ((reading.longitude or 0.0) + 180) % 360 - 180


def _start(reading: Reading) -> datetime:
    start = reading.time.astimezone(UTC) - timedelta(seconds=round(reading.duration_s or 0) / 2)
    return (start + timedelta(seconds=0.5)).replace(microsecond=0)


def _values(row: _Row) -> str:
    reading, start = row.reading, _start(row.reading)
    gravity_mgal = (reading.reading_mgal or 0) + row.tide_mgal
    sd_mgal = UNKNOWN_SD_MGAL if reading.sd_mgal is None else reading.sd_mgal
    return (
        f" {reading.elevation_m or 0:z9.4f} {gravity_mgal:z10.3f} {sd_mgal:5.3f}"
        f" {reading.tilt_x_arcsec or 0:z6.1f} {reading.tilt_y_arcsec or 0:z6.1f}"
        f" {reading.temperature_mk or 0:z5.2f} {row.tide_mgal:z6.3f} {round(reading.duration_s or 0):3}"
        f" {reading.rejected or 0:3} {start:%H:%M:%S} {(start - _DAY_ZERO) / timedelta(1):15.5f}"
        f"    0.0000  {start:%Y/%m/%d}"
    )


def _heights_cm(reading: Reading, correction_ugal: float, station: Station | None) -> str:
    """Give the height of a CG-5 whose sensor would be where this meter's was, or else at the mark."""
    noted = re.fullmatch(r"\S+((?: +-?[.\d]+){1,2})", reading.note or "", re.ASCII)
    if reading.height_m is None and noted and reading.instrument == "cg5":
        return noted[1].strip()  # the crew's own note to GravTools
    gradient_ugal_per_m = (station and station.gradient_ugal_per_m) or NORMAL_GRADIENT_UGAL_PER_M
    height_cm = 100 * (correction_ugal / gradient_ugal_per_m + CG5_SENSOR_BELOW_TOP_M)
    return f"{height_cm:z.1f} {height_cm:z.1f}"

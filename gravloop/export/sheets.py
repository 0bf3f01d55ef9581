"""Readings, occupations, ties and stations as rows of plain values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import asdict, replace

from gravloop.analysis import Adjusted
from gravloop.errors import InputError, listing
from gravloop.model import Station
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Observation, Occupation
from gravloop.survey.rows import Row
from gravloop.survey.runs import split_runs

Warn = Callable[[str], None]
_READING_COLUMNS = """
    time station line meter reading_mgal sd_mgal dial signal_mv signal_hz signal_mgal signal_sd step
    converted_mgal height_m pressure_hpa loop tare excluded note latitude longitude elevation_m duration_s
    samples rejected tilt_x_arcsec tilt_y_arcsec temperature_mk meter_tide_ugal instrument serial assumed
    occupation id
"""
_OCCUPATION_COLUMNS = """
    time station meter loop count mean_mgal sd_ugal standard_error_ugal scale screw_correction_ugal
    tide_correction_ugal loading_correction_ugal pressure_correction_ugal pole_correction_ugal
    height_correction_ugal gravity_mgal dial height_m pressure_hpa latitude longitude elevation_m
    after_tare excluded id
"""
_TIE_COLUMNS = """
    from to start end meter loop difference_ugal raw_difference_ugal closure misclosure_ugal passed
"""
_STATION_COLUMNS = """
    station line name latitude longitude elevation_m gravity_mgal gravity_sd_mgal relative_mgal
    relative_sd_mgal gradient_ugal_per_m gradient_sd_ugal_per_m elevation_type depth_m speed_knots course_deg
    reference occupations
"""
_DECIMALS = {"mgal": 6, "ugal": 3, "scale": 9, "dial": 6, "hpa": 3}


class Sheet(NamedTuple):
    name: str
    columns: Sequence[str]
    rows: list[Row]
    """A row may have other keys too."""


def corrected_observations(reduction: Reduction) -> list[Observation]:
    """List a meter's readings, but for those of occupations that lack a correction."""
    lacking = {
        o.reading.id for each in reduction.occupations if each.missing_corrections for o in each.observations
    }
    return [each for each in reduction.observations if each.reading.id not in lacking]


def reading_sheet(reductions: Sequence[Reduction]) -> Sheet:
    """Make a field book with everything that a reading holds, and no column that is empty throughout."""
    rows = []
    for reduction in reductions:
        marked = any(getattr(action, "what", None) == "loop" for action in reduction.actions)
        for visit in reduction.visits:
            for reading in visit.readings:
                row = asdict(reading)
                if reading.dial is not None:
                    row |= _rounded({"converted_mgal": reading.reading_mgal, "reading_mgal": None})
                if marked:  # the operator's loops become labels
                    row["loop"] = visit.loop.removeprefix(f"{reduction.name} ")
                row["assumed"] = reading.assumed or None
                row["tare"] = (visit.after_tare and reading is visit.readings[0]) or None
                rows.append(row)
    rows.sort(key=lambda row: row["time"])
    always = ("time", "station", "meter", "reading_mgal", "sd_mgal", "excluded", "id")
    return Sheet("readings", _filled(_READING_COLUMNS, rows, always), rows)


def occupation_sheet(occupations: Iterable[Occupation], reductions: Sequence[Reduction] = ()) -> Sheet:
    """List the occupations. The excluded ones of `reductions` get a row too, to be restored from."""
    rows = [_rounded(asdict(each)) | {"excluded": False} for each in occupations]
    for reduction in reductions:
        for visit in reduction.visits:
            if all(reading.excluded for reading in visit.readings):
                row: Row = {
                    "time": visit.start,
                    "station": visit.station,
                    "meter": reduction.name,
                    "count": 0,
                }
                row |= {"loop": visit.loop, "height_m": visit.readings[0].height_m, "id": visit.id}
                rows.append(row | {"after_tare": visit.after_tare, "excluded": True})
    return Sheet("occupations", _OCCUPATION_COLUMNS.split(), sorted(rows, key=lambda row: row["time"]))


def tie_sheet(reductions: Sequence[Reduction]) -> Sheet:
    """List each tie once. One that no closure covers has no drift to take off, and only a raw difference."""
    rows = []
    for reduction in reductions:
        closed = {
            (tie.start.id, tie.end.id): (tie, closure)
            for closure in reduction.closures
            if not any(tie.start.missing_corrections or tie.end.missing_corrections for tie in closure.ties)
            for tie in closure.ties
            if tie.selected
        }
        pairs = {key: (tie.start, tie.end) for key, (tie, _) in closed.items()}
        for start, end in (pair for run in split_runs(reduction.occupations) for pair in pairwise(run)):
            if start.station != end.station:
                pairs.setdefault((start.id, end.id), (start, end))
        for key, (start, end) in pairs.items():
            if start.missing_corrections or end.missing_corrections:
                continue
            row: Row = {"from": start.station, "to": end.station, "start": start.time, "end": end.time}
            row |= {"meter": start.meter, "loop": start.loop, "ends": (start, end)}
            row["raw_difference_ugal"] = 1000 * (end.gravity_mgal - start.gravity_mgal)
            if key in closed:
                tie, closure = closed[key]
                row |= {"difference_ugal": tie.difference_ugal, "closure": closure.id}
                row |= {"misclosure_ugal": closure.misclosure_ugal, "passed": closure.passed}
            rows.append(_rounded(row))
    return Sheet("ties", _TIE_COLUMNS.split(), sorted(rows, key=lambda row: row["start"]))


def station_sheet(
    occupations: Sequence[Occupation], stations: Mapping[str, Station], adjusted: Adjusted, warn: Warn
) -> Sheet:
    """List `stations`, which must include all that were occupied, with any adjusted gravity."""
    rows = {name: asdict(each) | {"occupations": 0} for name, each in stations.items()}
    for row in rows.values():
        row["reference"] = row["gravity_mgal"] is not None
    for occupation in occupations:
        rows[occupation.station]["occupations"] += 1
    for name, values in _gravity(adjusted, warn).items():
        rows[name] |= _rounded(values)
    always = ("station", "name", "latitude", "longitude", "elevation_m", "gravity_mgal", "gravity_sd_mgal")
    return Sheet("stations", _filled(_STATION_COLUMNS, list(rows.values()), always), list(rows.values()))


def places(
    occupations: Sequence[Occupation], stations: Mapping[str, Station], warn: Warn, *, only_listed: bool
) -> dict[str, Station]:
    """Place the stations for a delivery, with elevations from the list alone.

    What a meter or a GPS says of an elevation is good enough for a tide, and spoils an anomaly.
    """
    result, unlisted = {}, []
    for name, found in located(occupations, stations).items():
        listed = stations.get(name, Station(station=name))
        result[name] = listed if only_listed else replace(found, elevation_m=listed.elevation_m)
        if result[name].latitude != listed.latitude:
            unlisted.append(name)
    if unlisted:
        warn(f"The positions of {listing(unlisted)} are the meter's or the GPS's, not the station list's.")
    return result


def located(occupations: Iterable[Occupation], stations: Mapping[str, Station]) -> dict[str, Station]:
    """Complete the station list with the stations and the positions that only the readings give."""
    known = {name: asdict(station) for name, station in stations.items()}
    for each in occupations:
        row = known.setdefault(each.station, {"station": each.station})
        if row.get("latitude") is None or row.get("longitude") is None:
            row |= {"latitude": each.latitude, "longitude": each.longitude}
        if row.get("elevation_m") is None:
            row["elevation_m"] = each.elevation_m
    return {name: Station(**row) for name, row in known.items()}


def _gravity(adjusted: Adjusted, warn: Warn) -> dict[str, Row]:
    if adjusted.failure:
        raise InputError(adjusted.failure)
    adjustment = adjusted.adjustment
    for message in (*adjusted.left_out, *(adjustment.warnings if adjustment else ())):
        warn(message)
    if not adjustment:
        return {}
    # Differences from an arbitrary station must not come back as reference values.
    kind = "gravity" if adjustment.relative_to is None else "relative"
    return {
        each.station: {f"{kind}_mgal": each.gravity_mgal, f"{kind}_sd_mgal": each.sd_ugal / 1000}
        for each in adjustment.stations
    }


def _filled(columns: str, rows: list[Row], always: Sequence[str]) -> list[str]:
    return [name for name in columns.split() if name in always or any(r.get(name) is not None for r in rows)]


def _rounded(row: Row) -> Row:
    """Round computed values to a thousandth of a microgal."""
    for name, value in row.items():
        if isinstance(value, float) and (decimals := _DECIMALS.get(name.rpartition("_")[2])):
            row[name] = round(value, decimals) + 0.0
    return row

"""Station lists."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import asdict, replace

from gravloop.corrections.constants import gradient_at
from gravloop.errors import listing
from gravloop.formats import quantities
from gravloop.formats.bgi import is_bgi, read_bgi
from gravloop.formats.kinds import naming_the_kind
from gravloop.formats.layouts import NAMING_COLUMNS, STATION_LIST, check_fields
from gravloop.formats.references import read_values
from gravloop.model import GravityValue, Station
from gravloop.tables.files import read_bytes, recoded
from gravloop.tables.options import NO_OPTIONS, ReadOptions
from gravloop.tables.projection import read_positions
from gravloop.tables.reader import read_table
from gravloop.tables.table import Numbers, Table

_Row = TypeVar("_Row", Station, GravityValue)
_EXPORTED_ONLY = (
    *("relative_mgal", "relative_sd_mgal", "reference", "occupations"),
    *("normal", "normal_mgal", "normal_at_height_mgal", "density_kg_m3", "free_air_mgal", "bouguer_mgal"),
    *("eotvos_correction_mgal", "position_correction_mgal", "atmospheric_correction_mgal"),
    *("curvature_correction_mgal", "terrain_correction_mgal", "complete_bouguer_mgal"),
    *("model_elevation_m", "terrain_coverage", "terrain_radius_m"),
)
"""Results that `export` and `anomalies` write beside a station's own values."""
_ASSUMED = {"gravity_datum": "igsn71", "height_system": "orthometric"}


def read_stations(path: Path, options: ReadOptions = NO_OPTIONS) -> tuple[list[Station], list[str]]:
    """Read a table or a BGI file. Return its stations, and warnings."""
    return read_station_data(read_bytes(path), str(path), options)


def read_station_data(
    data: bytes, name: str, options: ReadOptions = NO_OPTIONS
) -> tuple[list[Station], list[str]]:
    check_fields(options.columns)
    if is_bgi(data):
        return read_bgi(data, name=name)
    data, warnings = recoded(data, options.encoding, name)
    with naming_the_kind(data, name, STATION_LIST):
        table = read_table(data, STATION_LIST.with_columns(options.columns), name=name)
    naming = next(name for name in NAMING_COLUMNS if name in table)
    columns: dict[str, Sequence[Any]] = {"station": table.filled(naming, table.names(naming))}
    if naming != "name":
        columns["name"] = table.texts("name")
    if naming == "station":
        table.leave_unused("id")
    columns["latitude"], columns["longitude"] = read_positions(table, options.epsg)
    for column, low, high, remedy in (
        ("gradient_sd_ugal_per_m", 0, 300, "Give µGal/m"),
        ("depth_m", -12_000, 12_000, "Give metres"),
        ("speed_knots", 0, 60, "Give knots"),
        ("course_deg", 0, 360, "Give degrees from north"),
    ):
        columns[column] = table.within(column, table.numbers(column), low, high, remedy)
    columns |= {
        "line": quantities.survey_lines(table),
        "elevation_m": quantities.elevations(table),
        "gradient_ugal_per_m": _gradients(table),
        "elevation_type": table.whole_numbers("elevation_type"),
    }
    values = read_values(table, options.date_order)
    columns["gravity_sd_mgal"] = [
        None if value else sd for value, sd in zip(values, table.numbers("gravity_sd_mgal"), strict=True)
    ]
    stations = [
        Station(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)
    ]
    if "ellips" in table.heading("elevation_m").lower():
        table.warn(None, f"{table.heading('elevation_m')} is read as the elevation above sea level.")
    _warn_of_conventions(table)
    table.warn_of_unused(but=_EXPORTED_ONLY)
    return _merged(table, stations, values), warnings + table.warnings


def _warn_of_conventions(table: Table) -> None:
    """Warn where the list states another datum or height system than the one that anomalies assume."""
    for column, assumed in _ASSUMED.items():
        stated = {cell.lower().removesuffix(" (assumed)") for cell in table.cells(column)}
        if others := sorted(stated - {assumed, ""}):
            table.warn(
                None,
                f"{table.heading(column)} is {listing(others, limit=3)}, and this column is not applied. "
                f"Anomalies assume {assumed} unless you give --{column.replace('_', '-')}.",
            )


def _gradients(table: Table) -> Numbers:
    column = "gradient_ugal_per_m"
    values = table.numbers(column)
    for row, value in enumerate(values):
        if value and not 10 < abs(value) < 1500:
            remedy = "Give µGal/m, or name the column gradient_mgal_per_m or gradient_eotvos"
            raise table.bad(row, column, f"the normal gradient is 308.6 µGal/m. {remedy}")
    if negative := [row for row, value in enumerate(values) if value and value < 0]:
        table.warn(negative[0], "a gradient is negative. Gravity is taken to fall with height by that much.")
    if 0 in values:
        table.warn(
            values.index(0), "a gradient of 0 turns the height correction off. Empty means 308.6 µGal/m."
        )
    return [value and abs(value) for value in values]


def _merged(table: Table, stations: list[Station], values: list[GravityValue | None]) -> list[Station]:
    """Join the rows of each station. They may not disagree, but for values of different dates."""
    rows: dict[tuple[str | None, str], list[int]] = {}
    for row, station in enumerate(stations):
        rows.setdefault((station.line, station.station), []).append(row)
    merged = []
    for own in rows.values():
        station = stations[own[0]]
        by_day: dict[date | None, tuple[int, GravityValue]] = {}
        for row in own:
            if row != own[0]:
                station = _joined(table, station.station, (own[0], station), (row, stations[row]))
            if value := values[row]:
                first = by_day.setdefault(value.day, (row, value))
                if first[0] != row:
                    by_day[value.day] = first[0], _joined(table, station.station, first, (row, value))
        if None in by_day and len(by_day) > 1:
            cause = f"station {station.station} has dated values too. Give this one its date"
            raise table.bad(by_day[None][0], "reference_date", cause)
        merged.append(with_values(station, [value for _, value in by_day.values()]))
    return merged


def _joined(table: Table, station: str, first: tuple[int, _Row], second: tuple[int, _Row]) -> _Row:
    given = {name: value for name, value in asdict(second[1]).items() if value is not None}
    for name, value in given.items():
        if getattr(first[1], name) not in (None, value):
            dated = ", or each value its reference_date" if isinstance(first[1], GravityValue) else ""
            raise table.error(
                second[0],
                f"station {station} is also in line {table.lines[first[0]]}, with another {name}. "
                f"Keep one row, or give the two different names{dated}.",
            )
    return replace(first[1], **given)


def with_values(station: Station, values: Sequence[GravityValue]) -> Station:
    """Make a station a reference. Its own gravity is the newest value, carried down to the mark."""
    if not values:
        return station
    ordered = tuple(sorted(values, key=lambda value: value.day or date.min))
    newest = ordered[-1]
    gradient = newest.gradient_ugal_per_m if station.gradient_ugal_per_m is None else None
    transfer_mgal = newest.height_m * (gradient or gradient_at(station)) / 1000
    return replace(
        station,
        gravity_mgal=round(newest.gravity_mgal + transfer_mgal, 8) if transfer_mgal else newest.gravity_mgal,
        gravity_sd_mgal=station.gravity_sd_mgal if newest.sd_mgal is None else newest.sd_mgal,
        gravity_values=ordered if newest.day or newest.height_m else (),
    )

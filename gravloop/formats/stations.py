"""Station lists."""

from __future__ import annotations

from collections.abc import Sequence, Set
from pathlib import Path
from typing import Any

from msgspec.structs import asdict, replace

from gravloop.formats import quantities
from gravloop.formats.eol import is_eol, read_eol
from gravloop.model import Station
from gravloop.tables.columns import METRES, MGAL, Column, Layout
from gravloop.tables.files import read_bytes
from gravloop.tables.reader import read_table
from gravloop.tables.table import Numbers, Table

_GRADIENT_UNITS = {
    "ugalperm": 1, "ugalm": 1, "microgalm": 1, "mgalperm": 1000, "mgalm": 1000,
    "ugalpercm": 100, "ugalcm": 100, "nms2m": 0.1, "eotvos": 0.1,
}  # fmt: skip
_OTHER_UNITS = {"ms2": "m/s²", "gal": "Gal", "ums2": "µm/s²", "ugal": "µGal", "nms2": "nm/s²"}
_NAMING = ("station", "id", "name")


def _lacks(found: Set[str]) -> list[str]:
    return [] if found & set(_NAMING) else ["station"]


_LAYOUT = Layout(
    "station list",
    (
        *(quantities.STATION, quantities.LATITUDE, quantities.LONGITUDE),
        Column("id", "no? nr? number?"),
        Column("name", "stationname sitename pointname nom nombre description? place?"),
        Column(
            "elevation_m", f"{quantities.ELEVATIONS} height? hohe? hoehe? h? z? heightellipsoidal?", METRES
        ),
        Column(
            "gradient_ugal_per_m",
            "gradient verticalgradient gravitygradient vgg vg dgdh dgdz",
            _GRADIENT_UNITS,
        ),
        Column(
            "gravity_mgal",
            "gravity referencegravity absolutegravity observedgravity gobs gabs gref schwere grav? g?",
            MGAL,
        ),
        Column(
            "gravity_sd_mgal", "gravitysd gsd sdg sd? stdev? stddev? std? sigma? uncertainty? error?", MGAL
        ),
        Column("elevation_type", "elevtype", {}),
        Column("depth_m", "depth supplementalelevation", METRES),
    ),
    _lacks,
    "station,latitude,longitude,elevation_m,gravity_mgal,gravity_sd_mgal",
)


def read_stations(path: Path) -> tuple[list[Station], list[str]]:
    """Read a table or a BGI EOL file. Return its stations, and warnings."""
    data = read_bytes(path)
    if is_eol(data):
        return read_eol(data, name=str(path)), []
    table = read_table(data, _LAYOUT, name=str(path))
    naming = next(name for name in _NAMING if name in table)
    columns: dict[str, Sequence[Any]] = {"station": table.filled(naming, table.names(naming))}
    if naming != "name":
        columns["name"] = table.texts("name")
    columns["latitude"], columns["longitude"] = table.positions()
    columns |= {
        "elevation_m": quantities.elevations(table),
        "gradient_ugal_per_m": _gradients(table),
        "gravity_mgal": _gravities(table),
        "gravity_sd_mgal": quantities.standard_deviations(table, "gravity_sd_mgal"),
        "elevation_type": table.whole_numbers("elevation_type"),
        "depth_m": table.within("depth_m", table.numbers("depth_m"), -12_000, 12_000, "Give metres"),
    }
    stations = [
        Station(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)
    ]
    if "ellips" in table.heading("elevation_m").lower():
        table.warn(None, f"{table.heading('elevation_m')} is read as the elevation above sea level.")
    return _merged(table, stations), table.warnings


def _gravities(table: Table) -> Numbers:
    """Read gravity values, which must be all absolute or all on a local datum."""
    values = table.numbers("gravity_mgal")
    low, high = quantities.EARTH_MGAL
    odd = [(row, value) for row, value in enumerate(values) if value is not None and not low < value < high]
    absolute = len(values) - values.count(None) > len(odd)
    for unit, spelt in _OTHER_UNITS.items():
        if odd and all(low < value * MGAL[unit] < high for _, value in odd):
            remedy = f"Give mGal, or name the column gravity_{unit} if all of it is"
            raise table.bad(odd[0][0], "gravity_mgal", f"it looks like {spelt}. {remedy}")
    for row, value in odd:
        if absolute or abs(value) > high:
            remedy = "Correct it, or leave it empty if the station is no reference"
            raise table.bad(row, "gravity_mgal", f"gravity on Earth is about 980,000 mGal. {remedy}")
    for row, value in odd[:1]:
        table.warn(row, f"{value:g} mGal is not absolute gravity, so results are on a local datum.")
    return values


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


def _merged(table: Table, stations: list[Station]) -> list[Station]:
    """Join the rows of each station, and refuse rows that disagree."""
    merged: dict[str, Station] = {}
    first_rows: dict[str, int] = {}
    for row, station in enumerate(stations):
        first = first_rows.setdefault(station.station, row)
        earlier = merged.setdefault(station.station, station)
        if first == row:
            continue
        given = {name: value for name, value in asdict(station).items() if value is not None}
        for name, value in given.items():
            if getattr(earlier, name) not in (None, value):
                raise table.error(
                    row,
                    f"station {station.station} is also in line {table.lines[first]}, with another {name}. "
                    "Keep one row, or give the two different names.",
                )
        merged[station.station] = replace(earlier, **given)
    return list(merged.values())

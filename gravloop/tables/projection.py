"""Eastings and northings as latitudes and longitudes on WGS 84."""

from __future__ import annotations

import re
from typing import Any

from gravloop.advice.about_files import AND_EPSG, CHECK_EPSG, GIVE_EPSG, SWAP_COLUMNS
from gravloop.errors import InputError, needs_extra
from gravloop.tables.columns import Column
from gravloop.tables.options import parse_epsg
from gravloop.tables.table import Numbers, Table

# Values are in the coordinate system's own unit, which a heading can only confirm.
_UNITS = dict.fromkeys(("m", "metres", "meters", "ft", "feet", "usft"), 1)
PROJECTED_COLUMNS = (
    Column(
        "easting",
        "easting eastings utme utmx utmeast utmeasting rechtswert ostwert east? x??",
        _UNITS,
        dispensable=True,
    ),
    Column(
        "northing",
        "northing northings utmn utmy utmnorth utmnorthing hochwert nordwert north? y??",
        _UNITS,
        dispensable=True,
    ),
    Column("epsg", "epsgcode srid"),
)
_MARGIN_DEG = 3.0
"""Surveys stay in one zone somewhat beyond its edge."""


def read_positions(table: Table, epsg: int | None) -> tuple[Numbers, Numbers]:
    """Return each row's latitude and longitude, from its easting and northing where it gives none."""
    latitudes, longitudes = table.positions()
    if "easting" not in table or "northing" not in table or None not in latitudes:
        table.leave_unused("easting", "northing", "epsg")
        return latitudes, longitudes
    codes = _codes(table, epsg)
    if not any(codes):
        both = f"{table.heading('easting')} and {table.heading('northing')}"
        table.warn(None, f"{both} are not used. {GIVE_EPSG}")
        return latitudes, longitudes
    eastings, northings = table.numbers("easting"), table.numbers("northing")
    by_code: dict[int, list[int]] = {}
    for row, (east, north, code) in enumerate(zip(eastings, northings, codes, strict=True)):
        if latitudes[row] is not None or east is north is None:
            continue
        if east is None or north is None or code is None:
            lacking = "easting" if east is None else "northing" if north is None else "epsg"
            raise table.bad(row, lacking, "a position needs an easting, a northing and a system. Add it")
        by_code.setdefault(code, []).append(row)
    for code, rows in by_code.items():
        system, transformer = _system(table, code)
        for row in rows:
            longitude, latitude = transformer.transform(eastings[row], northings[row])
            if not _within(system, longitude, latitude):
                swapped = _within(system, *transformer.transform(northings[row], eastings[row]))
                raise table.error(row, _outside(table, system, swapped=swapped))
            latitudes[row], longitudes[row] = round(latitude, 9), round(longitude, 9)
    return latitudes, longitudes


def _codes(table: Table, given: int | None) -> list[int | None]:
    """Take each row's system from its own column, else from the option, else from above the header."""
    titled = re.search(r"(?i)\bEPSG\W{0,3}(\d{4,6})\b", " ".join(table.above))
    usual = given or (int(titled[1]) if titled else None)
    return table.each("epsg", lambda cell: parse_epsg(cell.removesuffix(".0")) if cell else usual)


def _system(table: Table, code: int) -> tuple[Any, Any]:
    pyproj = needs_extra("pyproj", "Reading eastings and northings")
    try:
        system = pyproj.CRS.from_epsg(code)
        if not (system.is_projected or system.is_geographic):
            raise InputError(f"EPSG:{code} is {system.name}, which is not a map's system. Check the code.")
        transformer = pyproj.Transformer.from_crs(system, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"There is no coordinate system EPSG:{code} to convert. Check the code.") from None
    unit, own = table.columns["easting"].unit, system.axis_info[0].unit_name
    if unit and own.endswith("foot") == unit.startswith("m"):
        message = f"the unit of {system.name} is the {own}, unlike {table.heading('easting')}. {CHECK_EPSG}"
        raise InputError(message, file=table.name)
    return system, transformer


def _within(system: Any, longitude: float, latitude: float) -> bool:
    west, south, east, north = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    width = east - west if east >= west else east - west + 360
    across = (longitude - west + _MARGIN_DEG) % 360 <= width + 2 * _MARGIN_DEG
    return bool(across and max(south - _MARGIN_DEG, -90) <= latitude <= min(north + _MARGIN_DEG, 90))


def _outside(table: Table, system: Any, *, swapped: bool) -> str:
    east, north = table.heading("easting"), table.heading("northing")
    if swapped:
        remedy = f"It fits with the two swapped: {SWAP_COLUMNS.format(north, east)}"
    else:
        remedy = f"Check the numbers{AND_EPSG}."
    return f"the position in {east} and {north} lies outside the area of {system.name}. {remedy}"

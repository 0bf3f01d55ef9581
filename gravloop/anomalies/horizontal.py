"""Positions in an old horizontal datum, such as AGD66 or ED50, carried to WGS84."""

from __future__ import annotations

import math
from collections.abc import Sequence

from msgspec.structs import replace

from gravloop.advice.about_results import CHECK_HORIZONTAL_DATUM
from gravloop.errors import InputError, listing, needs_extra
from gravloop.model import Station

_AREA_MARGIN_DEG = 1.0


def to_wgs84(stations: Sequence[Station], datum: str) -> tuple[list[Station], list[str]]:
    """Transform stations that all have a position. Warn of those outside the area that the datum serves."""
    pyproj = needs_extra("pyproj", "A horizontal datum")
    example = "Give the name or EPSG code of a datum in degrees, such as AGD66 or EPSG:4202."
    try:
        system = pyproj.CRS(datum)
    except pyproj.exceptions.CRSError:
        raise InputError(f"There is no horizontal datum {datum!r}. {example}") from None
    if not system.is_geographic or system.axis_info[0].unit_name != "degree":
        raise InputError(f"{system.name} does not give latitudes and longitudes in degrees. {example}")
    try:
        transformer = pyproj.Transformer.from_crs(system, 4326, always_xy=True, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        raise InputError(f"No transformation from {system.name} to WGS84 is known. {example}") from None
    moved, outside = [], []
    for station in stations:
        longitude, latitude = transformer.transform(station.longitude, station.latitude)
        if not math.isfinite(longitude + latitude):
            raise InputError(f"{station.station} cannot be carried from {system.name} to WGS84. Check both.")
        moved.append(replace(station, latitude=latitude, longitude=longitude))
        if system.area_of_use and not _within(latitude, longitude, *system.area_of_use.bounds):
            outside.append(station.station)
    warning = f"{system.name} is not used where {listing(outside)} lie. {CHECK_HORIZONTAL_DATUM}"
    return moved, [warning] if outside else []


def _within(latitude: float, longitude: float, west: float, south: float, east: float, north: float) -> bool:
    width = east - west if east > west else east - west + 360
    along = (longitude - west + _AREA_MARGIN_DEG) % 360
    margin = _AREA_MARGIN_DEG
    return along <= width + 2 * margin and south - margin <= latitude <= north + margin

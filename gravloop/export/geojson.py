"""GeoJSON (RFC 7946): ties are lines, and everything else is points."""

from __future__ import annotations

from typing import Any

import msgspec

from gravloop.advice.about_results import IN_STATION_LIST
from gravloop.errors import InputError, listing
from gravloop.export.sheets import Sheet, Warn
from gravloop.survey.rows import Row

_Place = tuple[str, float | None, float | None]


def write_geojson(sheet: Sheet, warn: Warn) -> bytes:
    """Elevation is a property, not a third coordinate: GeoJSON's would be above the ellipsoid."""
    features = []
    unplaced: dict[str, None] = {}
    for row in sheet.rows:
        places = _places(row)
        points = [
            [_within_180(east), north] for _, north, east in places if north is not None and east is not None
        ]
        unplaced |= {name: None for name, north, east in places if north is None or east is None}
        features.append(
            {
                "type": "Feature",
                "geometry": _geometry(points) if len(points) == len(places) else None,
                "properties": {name: row.get(name) for name in sheet.columns},
            }
        )
    if unplaced:
        message = f"No position is known for {listing(unplaced)}. {IN_STATION_LIST}"
        if not any(feature["geometry"] for feature in features):
            raise InputError(message)
        warn(message)
    return (
        msgspec.json.encode({"type": "FeatureCollection", "name": sheet.name, "features": features}) + b"\n"
    )


def _places(row: Row) -> list[_Place]:
    if "ends" in row:
        return [(each.station, each.latitude, each.longitude) for each in row["ends"]]
    return [(row["station"], row["latitude"], row["longitude"])]


def _within_180(longitude: float) -> float:
    return round(longitude - 360, 10) if longitude > 180 else longitude


def _geometry(points: list[list[float]]) -> dict[str, Any]:
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    (x, y), (far_x, far_y) = points
    if abs(far_x - x) <= 180:
        return {"type": "LineString", "coordinates": points}
    # A line across the date line is cut there, or a map would draw it round the world.
    edge = 180.0 if x > 0 else -180.0
    crossing = y + (far_y - y) * (edge - x) / (far_x + 2 * edge - x or 1)
    return {
        "type": "MultiLineString",
        "coordinates": [[[x, y], [edge, crossing]], [[-edge, crossing], [far_x, far_y]]],
    }

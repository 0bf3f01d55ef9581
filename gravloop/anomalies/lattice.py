"""Where a grid's cells lie: in latitude and longitude, or in a projection."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gravloop.anomalies.neighbours import Floats
from gravloop.errors import InputError, needs_extra
from gravloop.geometry import EARTH_RADIUS_M

MOST_CELLS = 4_000_000
_METRES_PER_DEGREE = math.radians(EARTH_RADIUS_M)
_SPACING = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*")
_METRES = {"": 1.0, "m": 1.0, "km": 1000.0}
_DEGREES = {"deg": 1.0, "min": 1 / 60, "sec": 1 / 3600}


@dataclass(frozen=True)
class Lattice:
    """Cells of equal steps, whose edges lie on whole multiples of the steps."""

    x: Floats
    y: Floats
    """The cells' centres, rising: longitudes and latitudes, or the projection's eastings and northings."""
    x_step: float
    y_step: float
    projection: Any = None
    """A `pyproj.CRS`, or None for WGS84 degrees. Longitudes may pass 180, so that they keep rising."""

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the latitudes and longitudes of places in the lattice's coordinates."""
        if self.projection is None:
            return y, x
        longitude, latitude = _transformer(self.projection).transform(x, y, direction="INVERSE")
        return latitude, longitude

    def count(self, latitude: Floats, longitude: Floats) -> Floats:
        """Count the stations in each cell, in a row for each y."""
        x, y = _coordinates(latitude, longitude, self.projection)
        edges = [
            np.append(centres - step / 2, centres[-1] + step / 2)
            for centres, step in ((self.y, self.y_step), (self.x, self.x_step))
        ]
        return np.histogram2d(y, x, edges)[0]


def lay_out(latitude: Floats, longitude: Floats, spacing: float | str, crs: str | None = None) -> Lattice:
    """Cover the stations with cells. `spacing` is in metres, or text with a unit: m, km, deg, min or sec."""
    size, in_degrees = _parse_spacing(spacing)
    projection = _projection(crs) if crs else None
    x, y = _coordinates(latitude, longitude, projection)
    if projection is not None:
        if in_degrees:
            raise InputError("A projected grid has its spacing in m or km. Give that, or leave out --crs.")
        if not np.isfinite(x + y).all():
            raise InputError(f"The stations do not all lie within {projection.name}. Choose another --crs.")
        x_step = y_step = size / projection.axis_info[0].unit_conversion_factor
    elif in_degrees:
        x_step = y_step = size
    else:
        y_step = size / _METRES_PER_DEGREE
        x_step = y_step / max(math.cos(math.radians((y.min() + y.max()) / 2)), 0.01)
    columns, rows = (
        range(math.floor(each.min() / step), math.floor(each.max() / step) + 1)
        for each, step in ((x, x_step), (y, y_step))
    )
    if len(columns) * len(rows) > MOST_CELLS:
        unit = "" if in_degrees or size >= 1 else f"It is read as {size:g} m; degrees are written 0.01deg. "
        raise InputError(
            f"That spacing gives {len(columns)} by {len(rows)} cells, and the limit is {MOST_CELLS:,}. {unit}"
            "Give a larger --spacing, and see that no station has a wrong position."
        )
    return Lattice(
        (np.array(columns) + 0.5) * x_step, (np.array(rows) + 0.5) * y_step, x_step, y_step, projection
    )


def _parse_spacing(spacing: float | str) -> tuple[float, bool]:
    """Return the size, and whether it is in degrees and not metres."""
    match = _SPACING.fullmatch(spacing.lower() if isinstance(spacing, str) else f"{spacing:f}")
    if match and match[2] in _METRES | _DEGREES:
        size, in_degrees = float(match[1]) * (_METRES | _DEGREES)[match[2]], match[2] in _DEGREES
        if 0.01 <= size * (_METRES_PER_DEGREE if in_degrees else 1) <= 2e6:
            return size, in_degrees
    raise InputError(
        f"{spacing!r} is no spacing from 1 cm to 2000 km. Give one such as 500, 2km, 5min or 0.1deg."
    )


def _projection(crs: str) -> Any:
    pyproj = needs_extra("pyproj", "A projected grid")
    try:
        projection = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"There is no projection {crs!r}. Give an EPSG code, such as EPSG:32631.") from None
    if not projection.is_projected:
        raise InputError(f"{projection.name} is not a projection. For a grid in degrees, leave out --crs.")
    return projection


def _transformer(projection: Any) -> Any:
    return needs_extra("pyproj", "A projected grid").Transformer.from_crs(4326, projection, always_xy=True)


def _coordinates(latitude: Floats, longitude: Floats, projection: Any) -> tuple[Floats, Floats]:
    if projection is not None:
        x, y = _transformer(projection).transform(longitude, latitude)
        return x, y
    middle = math.degrees(np.angle(np.exp(1j * np.radians(longitude)).sum()))
    return longitude - 360 * np.round((longitude - middle) / 360), latitude

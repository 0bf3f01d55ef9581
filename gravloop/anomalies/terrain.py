"""Terrain corrections of stations from an elevation model, and warnings where the model lets them down."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gravloop.anomalies.conventions import Terrain
from gravloop.anomalies.dem import ElevationModel, open_model
from gravloop.anomalies.prisms import Pyramid, Viewpoint, sum_relief
from gravloop.errors import InputError, listing
from gravloop.geometry import EARTH_RADIUS_M

Progress = Callable[[int, int], None]
"""Takes the number of stations done, and the number in all."""
MOST_CELLS = 160_000_000
"""The largest window that is read at once. With its pyramid it takes about 10 bytes a cell."""
_GRAVITATIONAL_CONSTANT = 6.6743e-11
"""CODATA 2018, as other terrain programs have it. The plate keeps the BGI's, which is 0.03% smaller."""
_TILE_CELLS = 1500
"""Stations in one square of this many cells a side share a window."""
_WHOLE_CIRCLE = 0.995
_HEIGHT_LIMIT_M = 10.0
_SEA_FLOOR_M = -20.0
_MOST_CONVERGENCE = 0.15
"""How much a cell's width may change across the radius, in a model of latitudes and longitudes."""


class Point(NamedTuple):
    station: str
    latitude: float
    longitude: float
    elevation_m: float


class TerrainCorrection(NamedTuple):
    correction_mgal: float
    model_elevation_m: float
    coverage: float


def terrain_corrections(
    points: Sequence[Point], terrain: Terrain, *, density_kg_m3: float, progress: Progress | None = None
) -> tuple[list[TerrainCorrection | None], list[str]]:
    """Compute each station's correction, or None where the model has no height. Return warnings too."""
    corrections: list[TerrainCorrection | None] = [None] * len(points)
    named: dict[str, list[str]] = defaultdict(list)
    with open_model(Path(terrain.model), terrain.crs) as model:
        viewpoints = _viewpoints(model, points, terrain, named)
        for done, (index, pyramid, station) in enumerate(_in_windows(model, viewpoints, terrain), 1):
            corrections[index] = _correct(
                points[index].station, pyramid, station, terrain, density_kg_m3, named
            )
            if progress:
                progress(done, len(viewpoints))
    warnings = [text.format(listing(named[key])) for key, text in _WARNINGS.items() if named[key]]
    if points and not any(corrections):
        remedy = "Check the model's projection, and that latitudes and longitudes are not swapped."
        message = "\n".join(["the model has a height at no station.", *warnings, remedy])
        raise InputError(message, file=terrain.model)
    return corrections, warnings


_WARNINGS = {
    "outside": "No terrain correction, off the elevation model: {}.",
    "pole": "No terrain correction, too near the pole for a model in degrees: {}. Give a projected model.",
    "in a hole": "No terrain correction, in a hole of the elevation model: {}.",
    "hole": (
        "Beside a hole in the elevation model, which counts as level ground: {}. "
        "Fill the hole, or the terrain correction is too small."
    ),
    "edge": (
        "The elevation model covers only a part of the terrain radius at {}. The rest counts as level "
        "ground: give a larger model, or a smaller --terrain-radius."
    ),
    "height": (
        "Far from the elevation model's height, which spoils the terrain correction: {}. Check the position "
        "and the elevation, and that the model is in metres and in the same height system."
    ),
    "sea": (
        "The elevation model goes below sea level near {}. That ground is taken as dry, so over a sea "
        "floor the terrain correction is too large."
    ),
}


def _viewpoints(
    model: ElevationModel, points: Sequence[Point], terrain: Terrain, named: dict[str, list[str]]
) -> dict[int, Viewpoint]:
    """Place the stations in the model, by their index. Those that it cannot serve are added to `named`."""
    viewpoints = {}
    pixels = model.pixels(np.array([p.latitude for p in points]), np.array([p.longitude for p in points]))
    for index, (point, (column, row)) in enumerate(zip(points, pixels.tolist(), strict=True)):
        convergence = abs(math.tan(math.radians(point.latitude))) * terrain.radius_m / EARTH_RADIUS_M
        if not (0 <= column < model.columns and 0 <= row < model.rows):
            named["outside"].append(point.station)
        elif model.geographic and convergence > _MOST_CONVERGENCE:
            named["pole"].append(point.station)
        elif np.isfinite(ground_map := model.ground_map(column, row)).all():
            viewpoints[index] = Viewpoint(column, row, point.elevation_m, ground_map)
        else:
            named["outside"].append(point.station)
    return viewpoints


def _in_windows(
    model: ElevationModel, viewpoints: dict[int, Viewpoint], terrain: Terrain
) -> Iterator[tuple[int, Pyramid, Viewpoint]]:
    """Read the model one window at a time, and yield each station as it lies in its window."""
    tiles: dict[tuple[float, float], dict[int, Viewpoint]] = defaultdict(dict)
    for index, station in viewpoints.items():
        tiles[station.column // _TILE_CELLS, station.row // _TILE_CELLS][index] = station
    for tile in tiles.values():
        centres = np.array([(each.column, each.row) for each in tile.values()])
        reaches = np.array([each.reach_cells(terrain.radius_m) for each in tile.values()])
        # The margin lets the largest blocks end outside the circle.
        reaches = 1.1 * reaches + 4
        left, top = np.maximum((centres - reaches).min(axis=0), 0).astype(int).tolist()
        ends = np.minimum((centres + reaches).max(axis=0), (model.columns, model.rows))
        right, bottom = ends.astype(int).tolist()
        if (cells := (right - left) * (bottom - top)) > MOST_CELLS:
            raise InputError(
                f"a radius of {terrain.radius_m:g} m takes {cells / 1e6:.0f} million cells of this model. "
                f"The limit is {MOST_CELLS / 1e6:.0f}. Give a smaller --terrain-radius, or a coarser model.",
                file=terrain.model,
            )
        pyramid = Pyramid(model.heights_m(left, top, right, bottom))
        for index, station in tile.items():
            yield index, pyramid, station._replace(column=station.column - left, row=station.row - top)


def _correct(
    name: str,
    pyramid: Pyramid,
    station: Viewpoint,
    terrain: Terrain,
    density_kg_m3: float,
    named: dict[str, list[str]],
) -> TerrainCorrection | None:
    """Compute one station's correction, and add its name to `named` under each warning that applies."""
    cell_m = float(pyramid.heights_m[int(station.row), int(station.column)])
    if math.isnan(cell_m):
        named["in a hole"].append(name)
        return None
    relief = sum_relief(pyramid, station, terrain.radius_m, smooth=terrain.smooth)
    (model_m,) = np.nan_to_num(
        pyramid.interpolate_m(np.array([station.column]), np.array([station.row])), nan=cell_m
    ).tolist()
    if relief.nearest_hole_m < math.inf:
        named["hole"].append(f"{name} ({relief.nearest_hole_m:.0f} m away)")
    if relief.coverage < _WHOLE_CIRCLE:
        named["edge"].append(f"{name} ({math.floor(100 * relief.coverage)}%)")
    # A coarse model cuts off peaks and fills valleys, so the limit grows with its cells.
    off_m = min(abs(station.elevation_m - model_m), abs(station.elevation_m - cell_m))
    if off_m > max(_HEIGHT_LIMIT_M, max(station.cell_m()) / 5):
        named["height"].append(f"{name} ({station.elevation_m - model_m:+.0f} m)")
    if relief.lowest_m < _SEA_FLOOR_M < station.elevation_m:
        named["sea"].append(name)
    mgal_per_m = 1e5 * _GRAVITATIONAL_CONSTANT * density_kg_m3
    coverage = 1.0 if relief.coverage >= _WHOLE_CIRCLE else round(relief.coverage, 3)
    return TerrainCorrection(mgal_per_m * relief.integral_m, round(model_m, 2), coverage)

"""The attraction of the relief round one station: exact prisms near it, and ever larger blocks farther off.

Each cell is a column of rock between the station's level and the ground. Both ends sink by r² / 2R with the
Earth's curvature. A column from z₁ to z₂ above the station adds this to the terrain correction:

    G ρ ∬ [1 / √(r² + z₁²) − 1 / √(r² + z₂²)] dx dy

The functions here return the integral, in metres.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gravloop.anomalies.dem import Heights
from gravloop.anomalies.neighbours import Floats
from gravloop.geometry import EARTH_RADIUS_M

BLOCKS_AWAY = 44
"""A block is used only at this many times its size from the station, or farther."""
_MOST_ELONGATION = 8
_STRIP_ROWS = 512
_SMOOTHED_CELLS, _SUBDIVISIONS = 3, 15


class Level(NamedTuple):
    """The model in square blocks of one size. Each statistic counts only the cells that have a height."""

    mean_m: Heights
    variance_m2: Heights
    share: Heights
    """The part of each block that has a height. The mean is NaN where this is 0."""


class Relief(NamedTuple):
    integral_m: float
    coverage: float
    """The part of the circle that has heights."""
    nearest_hole_m: float
    lowest_m: float


class Pyramid:
    """A window of an elevation model, and copies of it in blocks of 2, 4, 8… cells a side."""

    def __init__(self, heights_m: Heights) -> None:
        self.heights_m = heights_m
        self._levels: list[Level] = []

    def blocks(self, depth: int, rows: slice, columns: slice) -> Level:
        """Return a part of the level whose blocks are 2 ** depth cells a side."""
        if depth == 0:
            heights = self.heights_m[rows, columns]
            return Level(heights, np.zeros_like(heights), np.isfinite(heights).astype(np.float32))
        while len(self._levels) < depth:
            finer = len(self._levels)
            starts = range(0, -(-len(self.heights_m) // 2**finer), _STRIP_ROWS)
            # In strips, so that the temporary arrays stay small.
            strips = [_halved(self.blocks(finer, slice(s, s + _STRIP_ROWS), slice(None))) for s in starts]
            self._levels.append(Level(*map(np.concatenate, zip(*strips, strict=True))))
        return Level(*(each[rows, columns] for each in self._levels[depth - 1]))

    def interpolate_m(self, columns: Floats, rows: Floats) -> Floats:
        """Interpolate bilinearly between the cells' centres. The result is NaN beside a hole."""
        from scipy.ndimage import map_coordinates

        places = [rows - 0.5, columns - 0.5]
        return np.asarray(map_coordinates(self.heights_m, places, float, order=1, mode="nearest"))


class Viewpoint(NamedTuple):
    """A station in a pyramid."""

    column: float
    row: float
    elevation_m: float
    ground_map: Floats
    """See `ElevationModel.ground_map`."""

    def cell_m(self) -> tuple[float, float]:
        """Return the sides of a rectangle with the width and the area of a cell at the station."""
        (a, b), (c, d) = self.ground_map[:, :2].tolist()
        return abs(a), abs((a * d - b * c) / a)

    def reach_cells(self, radius_m: float) -> tuple[float, float]:
        """Return how many columns and rows from the station the circle can reach."""
        linear = np.linalg.inv(self.ground_map[:, :2])
        u, v = radius_m * np.linalg.norm(linear, axis=1)
        bend = np.abs(linear @ self.ground_map[:, 2:]) @ (u * u, u * v, v * v)
        return float(u + 1.5 * bend[0] + 1), float(v + 1.5 * bend[1] + 1)

    def ground(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """Return x and y in metres from the station, and a cell's area there."""
        u, v = columns - self.column, rows - self.row
        (a, b, c, d, e), (f, g, h, i, j) = self.ground_map.tolist()
        x = u * (a + c * u) + v * (b + e * v) + d * u * v
        y = u * (f + h * u) + v * (g + j * v) + i * u * v
        growth_u, growth_v = 2 * (c * g - b * h) + a * i - d * f, 2 * (a * j - e * f) + d * g - b * i
        return x, y, np.abs(a * g - b * f + growth_u * u + growth_v * v)


class _Ring(NamedTuple):
    """The blocks of one size round a station: a rectangle, less the one that finer blocks fill."""

    depth: int
    outer: tuple[slice, slice]
    inner: tuple[slice, slice]


def sum_relief(pyramid: Pyramid, station: Viewpoint, radius_m: float, *, smooth: bool = False) -> Relief:
    """Integrate the relief within the radius. Ground without a height counts as level with the station.

    With `smooth`, the nearest cells are replaced by an interpolated surface through the station.
    """
    width_m, length_m = station.cell_m()
    integral_m, covered_m2, nearest_hole_m, lowest_m = 0.0, 0.0, math.inf, math.inf
    for depth, (rows, columns), inner in _rings(station, radius_m):
        size = 2**depth
        level = pyramid.blocks(depth, rows, columns)
        row_centres = (rows.start + 0.5 + np.arange(level.share.shape[0]))[:, None] * size
        column_centres = (columns.start + 0.5 + np.arange(level.share.shape[1])) * size
        x, y, cell_m2 = station.ground(column_centres, row_centres)
        distance_m = np.hypot(x, y)
        inside = np.clip((radius_m - distance_m) / (size * math.sqrt(width_m * length_m)) + 0.5, 0, 1)
        inside[inner] = 0
        holes = (inside > 0) & (level.share == 0)
        nearest_hole_m = min(nearest_hole_m, float(distance_m[holes].min(initial=math.inf)))
        used = (inside > 0) & (level.share > 0)
        weights = (inside * level.share)[used]
        areas_m2 = weights * cell_m2[used] * size**2
        covered_m2 += float(areas_m2.sum())
        rise_m = level.mean_m[used].astype(float) - station.elevation_m
        lowest_m = min(lowest_m, station.elevation_m + rise_m.min(initial=math.inf))
        if depth:
            integral_m += float(areas_m2 @ _lines(distance_m[used], rise_m, np.sqrt(level.variance_m2[used])))
            continue
        prisms_m = _prisms(x[used], y[used], width_m, length_m, rise_m)
        if smooth:
            centres = (np.broadcast_to(each, used.shape)[used] for each in (column_centres, row_centres))
            _smooth_nearest(prisms_m, pyramid, station, *centres)
        integral_m += float(weights @ prisms_m)
    return Relief(integral_m, min(covered_m2 / (math.pi * radius_m**2), 1.0), nearest_hole_m, lowest_m)


def _rings(station: Viewpoint, radius_m: float) -> Iterator[_Ring]:
    """Tile the circle. Each rectangle ends on the edges of the next larger blocks, so nothing overlaps."""
    sides_m = station.cell_m()[::-1]
    counts = [BLOCKS_AWAY * min(max(sides_m) / side, _MOST_ELONGATION) for side in sides_m]
    centre, reach = (station.row, station.column), station.reach_cells(radius_m)[::-1]
    filled = [(0, 0), (0, 0)]
    for depth in range(32):
        size = 2**depth
        halves = [min(count, cells / size) for count, cells in zip(counts, reach, strict=True)]
        spans = [
            (max(2 * math.floor((at / size - half) / 2), 0), 2 * math.ceil((at / size + half) / 2))
            for at, half in zip(centre, halves, strict=True)
        ]
        inner = [
            slice(max(low // 2 - start, 0), max(high // 2 - start, 0))
            for (low, high), (start, _) in zip(filled, spans, strict=True)
        ]
        yield _Ring(depth, (slice(*spans[0]), slice(*spans[1])), (inner[0], inner[1]))
        if all(count * size >= cells for count, cells in zip(counts, reach, strict=True)):
            return
        filled = spans


def _prisms(x: Floats, y: Floats, width_m: float, length_m: float, rise_m: Floats) -> Floats:
    """Integrate exactly over rectangles centred on x and y (Nagy, 1966)."""
    drop_m = (x * x + y * y) / (2 * EARTH_RADIUS_M)
    total = np.zeros_like(x)
    for east, north in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        a, b = x + east * width_m / 2, y + north * length_m / 2
        total += east * north * (_corner(a, b, drop_m) - _corner(a, b, rise_m - drop_m))
    return total


def _corner(x: Floats, y: Floats, z: Floats) -> Floats:
    """Integrate 1 / √(x² + y² + z²) from the origin to x and y."""
    z = np.abs(z) + 1e-9  # keeps a station on a prism's edge from dividing by 0
    x2, y2, z2 = x * x, y * y, z * z
    return np.asarray(
        x * np.arcsinh(y / np.sqrt(x2 + z2))
        + y * np.arcsinh(x / np.sqrt(y2 + z2))
        - z * np.arctan(x * y / (z * np.sqrt(x2 + y2 + z2)))
    )


def _lines(distance_m: Floats, rise_m: Floats, roughness_m: Heights) -> Floats:
    """Return the integrand at blocks' centres.

    It grows with the square of the height, so the mean height alone would understate rough ground. Half of
    each block is put one SD above its mean and half one SD below, which is exact for a square.
    """
    distance2 = distance_m**2
    drop_m = distance2 / (2 * EARTH_RADIUS_M)
    high, low = (1 / np.sqrt(distance2 + (rise_m - drop_m + sign * roughness_m) ** 2) for sign in (1, -1))
    return np.asarray(1 / np.sqrt(distance2 + drop_m**2) - (high + low) / 2)


def _smooth_nearest(
    prisms_m: Floats, pyramid: Pyramid, station: Viewpoint, columns: Floats, rows: Floats
) -> None:
    """Replace the integrals of the nearest cells by those of thin prisms under an interpolated surface.

    The surface is bent to meet the station's own elevation, by less and less out to `_SMOOTHED_CELLS`.
    """
    near = np.maximum(abs(columns - station.column), abs(rows - station.row)) <= _SMOOTHED_CELLS + 0.5
    steps = (np.indices((_SUBDIVISIONS, _SUBDIVISIONS)).reshape(2, -1) + 0.5) / _SUBDIVISIONS - 0.5
    u, v = columns[near, None] + steps[0], rows[near, None] + steps[1]
    (below_m,) = pyramid.interpolate_m(np.array([station.column]), np.array([station.row]))
    fading = np.maximum(1 - np.hypot(u - station.column, v - station.row) / _SMOOTHED_CELLS, 0)
    rise_m = pyramid.interpolate_m(u, v) + fading * (station.elevation_m - below_m) - station.elevation_m
    x, y, _ = station.ground(u, v)
    width_m, length_m = station.cell_m()
    smoothed_m = _prisms(x, y, width_m / _SUBDIVISIONS, length_m / _SUBDIVISIONS, rise_m).sum(axis=1)
    prisms_m[near] = np.where(np.isnan(smoothed_m), prisms_m[near], smoothed_m)


def _halved(level: Level) -> Level:
    """Merge blocks two by two."""
    padding = [(0, length % 2) for length in level.share.shape]
    mean, variance, share = (np.pad(np.nan_to_num(each), padding) for each in level)
    quarters = [np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1)]
    total = sum(share[q] for q in quarters)
    with np.errstate(invalid="ignore"):
        merged = sum(share[q] * mean[q] for q in quarters) / total
        spread = sum(share[q] * (variance[q] + (mean[q] - merged) ** 2) for q in quarters) / total
    return Level(*(np.asarray(each, np.float32) for each in (merged, spread, total / 4)))

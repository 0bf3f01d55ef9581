"""Finding neighbours on a sphere. Points are Cartesian, so the poles and 180° need no special case."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gravloop.geometry import EARTH_RADIUS_KM

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
_BATCH_CELLS = 500_000


class Neighbours(NamedTuple):
    """A row for each place, nearest first."""

    indices: Indices
    present: Mask
    """False past the radius, where `indices` mean nothing."""

    def rows(self, rows: Indices | Mask | slice) -> Neighbours:
        return Neighbours(self.indices[rows], self.present[rows])


def points_km(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    north, east = np.radians(np.asarray(latitude, float)), np.radians(np.asarray(longitude, float))
    unit = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
    return np.asarray(EARTH_RADIUS_KM * unit)


def nearest(
    points: Floats, usable: Mask, count: int, *, places: Floats | None = None, radius_km: float = np.inf
) -> Neighbours:
    """Find the usable points nearest to each place. Without places, find each point's nearest others."""
    from scipy.spatial import KDTree

    candidates = np.flatnonzero(usable)
    asked = points if places is None else places
    ranks = np.arange(1, count + 1 + (places is None))
    distances, found = KDTree(points[candidates]).query(asked, ranks, distance_upper_bound=radius_km)
    present = np.isfinite(distances)
    index = np.append(candidates, 0)[found]
    if places is None:
        itself = present & (index == np.arange(len(points))[:, None])
        others = np.argsort(itself, axis=1, kind="stable")[:, :count]
        index, present = (np.take_along_axis(each, others, axis=1) for each in (index, present))
    return Neighbours(index, present)


def tangent_offsets_km(places: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Return how far each row of `others` lies east and north of its place."""
    longitude = np.arctan2(places[:, 1], places[:, 0])
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    north = np.cross(places / EARTH_RADIUS_KM, east)
    offsets = others - places[:, None]
    return np.einsum("pnk,pk->pn", offsets, east), np.einsum("pnk,pk->pn", offsets, north)


def batches(neighbours: Neighbours) -> Iterator[slice]:
    """Split the rows into batches whose matrices fit in a few megabytes."""
    rows, count = neighbours.indices.shape
    step = max(1, _BATCH_CELLS // count**2)
    return (slice(start, start + step) for start in range(0, rows, step))

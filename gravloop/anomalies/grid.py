"""Anomalies and their errors on a grid, by collocation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gravloop.anomalies.collocation import Covariance, predict_collocation, predict_mean
from gravloop.anomalies.conventions import Conventions
from gravloop.anomalies.lattice import Lattice, lay_out
from gravloop.anomalies.neighbours import Floats, nearest, points_km, tangent_offsets_km
from gravloop.anomalies.results import ANOMALY_NAMES, Anomalies, AnomalyKind, LeftOut
from gravloop.anomalies.screening import local_roughness
from gravloop.anomalies.validate import check_count, collocate, collocation_screen, in_order
from gravloop.errors import InputError

MOST_BLOCKS = 50_000
_CELLS_AT_ONCE = 50_000
_USUAL_CELLS_A_SIDE = (40, 400)
_POINTS_A_SIDE = (4, 12)
"""The fewest and the most points along each side of a block, whose predictions are averaged."""


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Each array has a row for each of the lattice's y, from the south. A blank cell is NaN."""

    lattice: Lattice
    anomaly: AnomalyKind
    values_mgal: Floats
    sd_mgal: Floats
    """The error of each value as an estimate of the true field, without a measurement's noise."""
    counts: Floats
    """How many of the stations that were used lie in each cell."""
    block_means: bool
    reach_m: float
    covariance: Covariance
    doubtful: tuple[str, ...]
    """The stations that their neighbours do not predict."""
    left_out: tuple[LeftOut, ...]
    conventions: Conventions

    def title(self) -> str:
        name = f"{ANOMALY_NAMES[self.anomaly]} anomaly"
        return f"Block means of the {name}" if self.block_means else name[0].upper() + name[1:]


def grid_anomalies(
    anomalies: Anomalies,
    *,
    anomaly: AnomalyKind | None = None,
    spacing: float | str | None = None,
    crs: str | None = None,
    reach_m: float | None = None,
    block_means: bool = False,
    keep_doubtful: bool = False,
) -> Grid:
    """Predict the anomaly at each cell's centre or, with `block_means`, its mean over each cell.

    `spacing` is in metres, or text such as "5min". Without `crs` the grid is in WGS84 degrees. A cell with no
    station in it, and none within `reach_m` of its centre, is blank. Stations that fail validation are left
    out and named, unless `keep_doubtful`.
    """
    if reach_m is not None and not 0 < reach_m < math.inf:
        raise InputError(f"The reach is {reach_m:g}, and must be a positive number of metres.")
    kind = anomalies.choose(anomaly)
    known, left_out = anomalies.values(kind)
    check_count("A grid", len(known), left_out)
    known = [known[n] for n in in_order(known)]
    latitude, longitude = np.array([(each.latitude, each.longitude) for each, _ in known]).T
    screen = collocation_screen(points_km(latitude, longitude), np.array([value for _, value in known]))
    gap_m = _usual_gap_m(screen.points)
    lattice = lay_out(
        latitude, longitude, _usual_spacing_m(screen.points, gap_m) if spacing is None else spacing, crs
    )
    if block_means and lattice.x.size * lattice.y.size > MOST_BLOCKS:
        raise InputError(f"Block means are limited to {MOST_BLOCKS:,} blocks. Give a larger --spacing.")

    screen, screened, covariance = collocate(screen)
    doubtful = [each.station for (each, _), doubted in zip(known, screened.doubtful, strict=True) if doubted]
    used = np.ones(len(known), bool) if keep_doubtful else ~screened.doubtful
    if not keep_doubtful:
        left_out += [LeftOut(name, "doubtful: its neighbours do not predict it") for name in doubtful]
    reach_m = reach_m or gap_m
    counts = lattice.count(latitude[used], longitude[used])
    x, y = (each.ravel() for each in np.meshgrid(lattice.x, lattice.y))
    values, sds = np.full(x.size, np.nan), np.full(x.size, np.nan)
    points, observed = screen.points[used], screen.values[used]
    for start in range(0, x.size, _CELLS_AT_ONCE):
        cells = np.arange(start, min(start + _CELLS_AT_ONCE, x.size))
        places = points_km(*lattice.degrees(x[cells], y[cells]))
        reached = nearest(screen.points, used, 1, places=places, radius_km=reach_m / 1000).present[:, 0]
        filled = reached | (counts.ravel()[cells] > 0)
        cells, places = cells[filled], places[filled]
        if not cells.size:
            continue
        if block_means:
            values[cells], sds[cells] = _means(lattice, x[cells], y[cells], points, observed, covariance)
        else:
            near = nearest(screen.points, used, screen.neighbours, places=places)
            values[cells], sd = predict_collocation(
                screen.points, screen.values, places, near, covariance=covariance
            )
            sds[cells] = np.sqrt(np.maximum(sd**2 - covariance.noise_mgal**2, 0))
        sds[cells] *= local_roughness(screen.points, screened, places)
    return Grid(
        lattice=lattice,
        anomaly=kind,
        values_mgal=values.reshape(counts.shape),
        sd_mgal=sds.reshape(counts.shape),
        counts=counts,
        block_means=block_means,
        reach_m=reach_m,
        covariance=covariance,
        doubtful=tuple(doubtful),
        left_out=tuple(left_out),
        conventions=anomalies.conventions,
    )


def _means(
    lattice: Lattice, x: Floats, y: Floats, points: Floats, values: Floats, covariance: Covariance
) -> tuple[Floats, Floats]:
    """Predict the means of the blocks at x and y, from points a third of a correlation length apart."""
    corners = points_km(
        *lattice.degrees(x[0] + np.array([0, lattice.x_step]), y[0] + np.array([0, lattice.y_step]))
    )
    side_km = float(np.linalg.norm(corners[1] - corners[0])) / math.sqrt(2)
    count = int(np.clip(math.ceil(3 * side_km / covariance.correlation_length_km), *_POINTS_A_SIDE))
    east, north = (np.indices((count, count)).reshape(2, -1) + 0.5) / count - 0.5
    inside = lattice.degrees(x[:, None] + east * lattice.x_step, y[:, None] + north * lattice.y_step)
    return predict_mean(points, values, points_km(*inside), covariance=covariance)


def _usual_gap_m(points: Floats) -> float:
    """Measure the gaps between stations: the median longest side of the triangles that join them.

    On a survey along lines this is the distance between the lines, where the nearest neighbour's is not.
    """
    from scipy.spatial import Delaunay, QhullError

    distinct = np.unique(points.round(6), axis=0)
    if len(distinct) < 3:
        raise InputError(
            "The stations lie at fewer than three places, so there is no grid. Check the positions."
        )
    east, north = tangent_offsets_km(distinct[[len(distinct) // 2]], distinct[None])
    try:
        corners = distinct[Delaunay(np.column_stack([east[0], north[0]])).simplices]
    except QhullError:  # the stations lie on one line
        return 2000 * float(np.median(np.linalg.norm(np.diff(distinct, axis=0), axis=1)))
    return 1000 * float(np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)))


def _usual_spacing_m(points: Floats, gap_m: float) -> float:
    extent_m = 1000 * float(np.linalg.norm(np.ptp(points, axis=0)))
    fewest, most = _USUAL_CELLS_A_SIDE
    return float(f"{np.clip(gap_m / 5, extent_m / most, extent_m / fewest):.1g}")

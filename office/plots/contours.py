"""A contour map of anomalies."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from markupsafe import Markup

from gravloop.anomalies.grid import Grid, grid_anomalies
from gravloop.anomalies.neighbours import Floats, points_km
from gravloop.anomalies.results import Anomalies
from gravloop.anomalies.validate import FEWEST_STATIONS
from gravloop.errors import InputError
from office.plots import svg
from office.plots.axes import Scale, round_up
from office.plots.map import HALO, framed, scale_bar

_CELLS_ACROSS = 90
_MOST_BANDS = 12
_COLOURS = np.array([(49, 104, 172), (134, 190, 218), (246, 243, 220), (247, 176, 110), (190, 72, 52)])
"""From the lowest band to the highest."""
_STATION = svg.Key("station", svg.INK, "circle")
_DOUBTFUL = svg.Key("doubtful, not used", svg.INK, "cross")
_SHORTEST_LABELLED_PX, _LABEL_GAP_PX = 60, 34


def anomaly_map(anomalies: Anomalies, *, width: int = svg.WIDTH) -> Markup:
    """Draw the Bouguer anomaly, complete if it has terrain. Where there can be no map, a notice says why."""
    grid = contour_grid(anomalies)
    if grid is None:
        return svg.notice(
            "Anomalies", f"Contours need {FEWEST_STATIONS} stations with an anomaly, over an area.", width
        )
    return contour_map(grid, anomalies, width=width)


def contour_grid(anomalies: Anomalies) -> Grid | None:
    """Predict a grid that is fine enough to draw, or return None if the stations are too few or in a line."""
    if len(anomalies.stations) < FEWEST_STATIONS:
        return None
    points = points_km(*np.array([(each.latitude, each.longitude) for each in anomalies.stations]).T)
    try:
        grid = grid_anomalies(
            anomalies, spacing=1000 * np.linalg.norm(np.ptp(points, axis=0)) / _CELLS_ACROSS
        )
    except InputError:
        return None
    return grid if min(grid.values_mgal.shape) > 1 else None


def contour_map(grid: Grid, anomalies: Anomalies, *, width: int = svg.WIDTH) -> Markup:
    """Draw a grid in degrees as coloured bands with labelled contours, and the stations on top."""
    from contourpy import contour_generator

    lattice = grid.lattice
    x, y, frame = framed([(lattice.x[0], lattice.y[0]), (lattice.x[-1], lattice.y[-1])], width)
    low, high = float(np.nanmin(grid.values_mgal)), float(np.nanmax(grid.values_mgal))
    # Contours closer than the error would draw the noise.
    step = round_up(max((high - low) / _MOST_BANDS, float(np.nanmedian(grid.sd_mgal)) / 2, 0.001))
    levels = [step * n for n in range(math.floor(low / step), math.floor(high / step) + 2)]
    columns, rows = [x(each) for each in lattice.x], [y(each) for each in lattice.y]
    generator = contour_generator(
        columns, rows, np.ma.masked_invalid(grid.values_mgal), line_type="Separate", fill_type="OuterOffset"
    )
    parts, keys = [], []
    for number, (lower, upper) in enumerate(pairwise(levels)):
        colour = _colour((number + 0.5) / (len(levels) - 1))
        polygons = zip(*generator.filled(lower, upper), strict=True)
        parts.append(_band([r for points, ends in polygons for r in np.split(points, ends[1:-1])], colour))
        keys.append(svg.Key(f"{_text(lower)} to {_text(upper)}", colour, "square"))
    contours = {level: [np.asarray(line) for line in generator.lines(level)] for level in levels[1:-1]}
    lines = (line.tolist() for each in contours.values() for line in each)
    parts += [svg.lines(lines, "#222222", width=0.5, opacity=0.7), *frame]
    for key in (_STATION, _DOUBTFUL):
        if places := _stations(grid, anomalies, x, y, doubtful=key is _DOUBTFUL):
            radius = 3.5 if key is _DOUBTFUL else 1.8 if len(places) <= 300 else 0.9
            parts.append(svg.markers(places, key, radius=radius))
            keys.append(key)
    parts += [f'<g {HALO} font-size="10">', *_labels(contours), "</g>", *scale_bar(x, y)]
    parts.append(svg.label(6, y.start + 34, f"{grid.title()} in mGal, contours every {step:g}", bold=True))
    return svg.figure(f"{grid.title()}: contours", width, y.start + 40, parts, keys)


def _stations(grid: Grid, anomalies: Anomalies, x: Scale, y: Scale, *, doubtful: bool) -> list[svg.Point]:
    names = set(grid.doubtful)
    known = [each for each, _ in anomalies.values(grid.anomaly)[0] if (each.station in names) == doubtful]
    return [(x(x.low + (each.longitude - x.low) % 360), y(each.latitude)) for each in known]


def _colour(share: float) -> str:
    stops = np.linspace(0, 1, len(_COLOURS))
    return "#" + "".join(f"{round(np.interp(share, stops, channel)):02x}" for channel in _COLOURS.T)


def _band(rings: list[Floats], colour: str) -> str:
    path = "".join("M" + "L".join(f"{a:.1f} {b:.1f}" for a, b in ring.tolist()) + "z" for ring in rings)
    return f'<path d="{path}" fill="{colour}" fill-rule="evenodd"/>' if path else ""


def _labels(contours: dict[float, list[Floats]]) -> list[str]:
    """Label each long contour once, at the first of a few places that is clear of the other labels."""
    placed: list[Floats] = []
    labels = []
    for level, lines in contours.items():
        for line in lines:
            if np.linalg.norm(np.diff(line, axis=0), axis=1).sum() < _SHORTEST_LABELLED_PX:
                continue
            for point in (line[len(line) * tenths // 10] for tenths in (5, 3, 7, 2, 8)):
                if all(np.linalg.norm(point - other) > _LABEL_GAP_PX for other in placed):
                    placed.append(point)
                    labels.append(svg.label(point[0], point[1] + 3.5, _text(level), anchor="middle"))
                    break
    return labels


def _text(level: float) -> str:
    return f"{level:zg}".replace("-", "−")

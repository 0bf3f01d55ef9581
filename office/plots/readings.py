"""Every reading of a loop, in a column for each occupation. Columns and readings are links, to pick them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from markupsafe import Markup

from office.plots import svg
from office.plots.axes import Scale, frame, margin_for, number_ticks, padded

Use = Literal["used", "outlier", "not used"]
_KEYS = {
    "used": svg.Key("used", "#0072b2", "circle"),
    "outlier": svg.Key("outlier", "#d55e00", "diamond"),
    "not used": svg.Key("not used", "#888888", "cross"),
}
_DRIFT = svg.Key("drift", svg.INK, dashes="4 3")
_TARE = svg.Key("tare", "#d55e00")
_HEIGHT_PX, _ALL_COLUMNS_PX = 250, 1150
_NARROWEST_PX, _WIDEST_PX = 56, 84
"""Of a column. A finger can pick the narrowest, and the page scrolls a plot that is too wide."""
_MOST_DOTS = 30


class Dot(NamedTuple):
    value_ugal: float
    use: Use
    tip: str
    link: str
    picked: bool


class Column(NamedTuple):
    station: str
    clock: str
    drift_ugal: float
    """Where the fitted drift passes."""
    after_tare: bool
    dots: Sequence[Dot]
    link: str
    picked: bool


def readings_plot(columns: Sequence[Column]) -> Markup:
    """Plot the columns. The used readings set the range, and any other beyond it is drawn on the edge."""
    values = [dot.value_ugal for column in columns for dot in column.dots if dot.use == "used"]
    values += [column.drift_ugal for column in columns]
    y = Scale(*padded(min(values) - 10, max(values) + 10, least=20), _HEIGHT_PX - 36, 20)
    ticks = number_ticks(y.low, y.high, 7)
    step_px = min(max(_ALL_COLUMNS_PX / len(columns), _NARROWEST_PX), _WIDEST_PX)
    left = margin_for(ticks)
    x = Scale(0, len(columns), left, left + step_px * len(columns))
    drift = [(x(index + 0.5), y(column.drift_ugal)) for index, column in enumerate(columns)]
    tares = [[(x(i), y.start), (x(i), y.end)] for i, column in enumerate(columns) if column.after_tare]
    parts = [
        *frame(x, y, [], ticks),
        svg.label(2, 12, "Change at the station, µGal"),
        svg.lines([drift], _DRIFT.colour, dashes=_DRIFT.dashes, opacity=0.6),
        svg.lines(tares, _TARE.colour, width=3),
    ]
    for index, column in enumerate(columns):
        parts += _column(column, index, x(index), step_px, y)
    uses = {dot.use for column in columns for dot in column.dots}
    keys = [*(key for use, key in _KEYS.items() if use in uses), _DRIFT, *([_TARE] if tares else [])]
    width = max(x.end + 8, 300)
    return svg.figure("The loop's readings", width, _HEIGHT_PX, parts, keys, interactive=True)


def _column(column: Column, index: int, left: float, width: float, y: Scale) -> list[str]:
    shade = 0.18 if column.picked else 0.04 * (index % 2)
    name = svg.shorten(column.station, int(width / svg.CHARACTER_PX))
    strip = (
        f'<rect x="{left:.1f}" y="{y.end}" width="{width:.1f}" height="{_HEIGHT_PX - y.end}" '
        f'fill="#3b8fd0" fill-opacity="{shade}"/>'
        + svg.label(left + width / 2, y.start + 15, name, anchor="middle", bold=True)
        + svg.label(left + width / 2, y.start + 30, column.clock, anchor="middle")
    )
    parts = [svg.pick(column.link, f"{column.station} at {column.clock}", strip, current=column.picked)]
    dots = _thinned(column.dots)
    for place, dot in enumerate(dots):
        centre = left + width * (place + 1) / (len(dots) + 1), y(min(max(dot.value_ugal, y.low), y.high))
        ring = f'fill="transparent" stroke-width="2" stroke="{svg.INK if dot.picked else "none"}"'
        target = f'<circle cx="{centre[0]:.1f}" cy="{centre[1]:.1f}" r="8" {ring}/>'
        parts.append(svg.pick(dot.link, dot.tip, svg.markers([centre], _KEYS[dot.use], radius=4) + target))
    return parts


def _thinned(dots: Sequence[Dot]) -> Sequence[Dot]:
    """Keep evenly spaced readings of a long recording, and the one that is picked."""
    every = -(-len(dots) // _MOST_DOTS)
    return [dot for place, dot in enumerate(dots) if dot.picked or place % every == 0]

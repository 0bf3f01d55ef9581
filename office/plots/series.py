"""Values against time or against a number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime
from itertools import cycle, groupby
from typing import NamedTuple

from markupsafe import Markup

from office.plots import svg
from office.plots.axes import Scale, frame, margin_for, number_ticks, padded, time_caption, time_ticks

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#777777")
_DASHES = ("", "7 3", "2 3", "9 3 2 3", "4 4", "1 2")
_LARGEST = 1e15
_MOST_ERROR_BARS = 1000
_MOST_KEYS = 12


class Series(NamedTuple):
    """A value that is missing or not finite is skipped."""

    label: str
    """For the legend; with none, the series has no entry there."""
    x: Sequence[float] | Sequence[datetime]
    y: Sequence[float | None]
    sd: Sequence[float | None] = ()
    """Error bars on points, or a band round a line without points."""
    points: bool = True
    line: bool = False
    tips: Sequence[str] = ()
    """What each point shows under the pointer."""


class _Value(NamedTuple):
    x: float
    y: float
    sd: float
    tip: str


def series_plot(
    series: Sequence[Series],
    *,
    title: str,
    y_label: str,
    x_label: str = "",
    levels: Sequence[float] = (),
    width: int = svg.WIDTH,
    height: int = 220,
) -> Markup:
    """Plot the series. `title` is for screen readers, and each of `levels` gets a horizontal line."""
    values = [_values(each) for each in series]
    everything = [value for each in values for value in each]
    if not everything:
        return svg.notice(title, "Nothing to plot yet.", width)
    timed = any(len(each.x) and isinstance(each.x[0], datetime) for each in series)
    lowest = min([*levels, *(value.y - value.sd for value in everything)])
    highest = max([*levels, *(value.y + value.sd for value in everything)])
    y = Scale(*padded(lowest, highest, least=2), height - 36, 20)
    y_ticks = number_ticks(y.low, y.high, (y.start - y.end) / 26)
    xs = [value.x for value in everything]
    x = Scale(*padded(min(xs), max(xs), least=3600 if timed else 2), margin_for(y_ticks), width - 8)
    most = (x.end - x.start) / 62
    x_ticks = (time_ticks if timed else number_ticks)(x.low, x.high, most)
    caption = time_caption(min(xs), max(xs)) if timed else ""
    parts = [
        *frame(x, y, x_ticks, y_ticks),
        svg.label(2, 12, y_label),
        svg.label((x.start + x.end) / 2, height - 5, x_label or caption, anchor="middle"),
        svg.lines(([(x.start, y(v)), (x.end, y(v))] for v in levels), svg.INK, dashes="4 3", opacity=0.6),
    ]
    keys = []
    radius = 3.5 if len(everything) <= 150 else 2.5 if len(everything) <= 1500 else 1.6
    for index, (each, own, shape) in enumerate(zip(series, values, cycle(svg.SHAPES))):
        style = (index + index // len(_COLOURS)) % len(_COLOURS)  # the second round pairs them anew
        dashes = "" if each.points else _DASHES[style]
        key = svg.Key(each.label, _COLOURS[style], shape if each.points else "", dashes)
        parts += _draw(each, own, key, x, y, radius)
        if each.label and own:
            keys.append(key)
    return svg.figure(title, width, height, parts, keys[:_MOST_KEYS])


def _values(series: Series) -> list[_Value]:
    count = len(series.x)
    sds, tips = (series.sd if len(series.sd) else [None] * count), (series.tips or [""] * count)
    xs = [x.timestamp() if isinstance(x, datetime) else x for x in series.x]
    return sorted(
        _Value(x, y, sd if sd and 0 < sd < _LARGEST else 0.0, tip)
        for x, y, sd, tip in zip(xs, series.y, sds, tips, strict=True)
        if y is not None and abs(x) < _LARGEST and abs(y) < _LARGEST
    )


def _draw(series: Series, values: list[_Value], key: svg.Key, x: Scale, y: Scale, radius: float) -> list[str]:
    parts = []
    places = [(x(value.x), y(value.y)) for value in values]
    bars = [[(x(v.x), y(v.y - v.sd)), (x(v.x), y(v.y + v.sd))] for v in values if v.sd]
    if bars and not series.points:
        lower, upper = (_thinned(edge) for edge in zip(*bars, strict=True))
        parts.append(svg.area([*lower, *reversed(upper)], key.colour))
    elif len(bars) <= _MOST_ERROR_BARS:
        parts.append(svg.lines(bars, key.colour, opacity=0.7))
    if series.line:
        parts.append(svg.lines([_thinned(places)], key.colour, width=1.5, dashes=key.dashes))
    if series.points:
        tips = [value.tip for value in values] if series.tips else []
        parts.append(svg.markers(places, key, radius=radius, tips=tips))
    return parts


def _thinned(points: Sequence[svg.Point]) -> list[svg.Point]:
    """Keep the highest and lowest point in each column of pixels, which draws the same line."""
    kept = []
    for _, group in groupby(points, key=lambda point: math.floor(point[0])):
        column = sorted(group, key=lambda point: point[1])
        kept += sorted({column[0], column[-1]})
    return kept

"""Maps of stations: with their ties and SDs, or with their changes between two campaigns."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from markupsafe import Markup

from gravloop.model import Station
from gravloop.network.wording import SD_CLASSES_UGAL
from gravloop.survey.results import Occupation
from office.plots import svg
from office.plots.axes import Scale, Tick, frame, margin_for, number_ticks, round_up

_METRES_PER_DEGREE = 111_195
_SMALLEST_SPAN_DEG = 20 / _METRES_PER_DEGREE
_LONE_SPAN_DEG = 1000 / _METRES_PER_DEGREE
HALO = 'stroke="Canvas" stroke-width="2.5" stroke-linejoin="round" paint-order="stroke"'
"""Attributes that keep text legible on top of lines."""
_VERY_GOOD, _GOOD, _FAIR = SD_CLASSES_UGAL
_CLASSES = (
    svg.Key(f"SD ≤ {_VERY_GOOD:g} µGal", "#2166ac", "circle"),
    svg.Key(f"{_VERY_GOOD:g}–{_GOOD:g} µGal", "#35a79c", "square"),
    svg.Key(f"{_GOOD:g}–{_FAIR:g} µGal", "#f0a830", "diamond"),
    svg.Key(f"> {_FAIR:g} µGal", "#c8281e", "wedge"),
)
_RISEN = svg.Key("gravity rose", "#b2451e", "triangle")
_FALLEN = svg.Key("gravity fell", "#2166ac", "wedge")
_UNCHANGED = svg.Key("no significant change", "#999999", "circle")
_REFERENCE = svg.Key("reference", svg.INK, "triangle")
_UNADJUSTED = svg.Key("not adjusted", "#888888", "cross")
_MOST_LABELLED = 150


class Place(NamedTuple):
    """A station on the map. Those without a position are only counted, in a line under the map."""

    station: str
    latitude: float | None
    longitude: float | None
    sd_ugal: float | None = None
    reference: bool = False


class Change(NamedTuple):
    """How a station's gravity changed between two campaigns."""

    station: str
    latitude: float | None
    longitude: float | None
    change_ugal: float
    sd_ugal: float
    significant: bool


def places_of(
    occupations: Iterable[Occupation], stations: Mapping[str, Station], sd_ugal: Mapping[str, float | None]
) -> list[Place]:
    """List the occupied stations, each at the position of its latest occupation that has one."""
    places: dict[str, Place] = {}
    for each in occupations:
        if each.latitude is not None or each.station not in places:
            reference = each.station in stations and stations[each.station].gravity_mgal is not None
            sd = sd_ugal.get(each.station)
            places[each.station] = Place(each.station, each.latitude, each.longitude, sd, reference)
    return list(places.values())


def ties_of(occupations: Iterable[Occupation]) -> list[tuple[str, str]]:
    """List each pair of stations that follow each other in a loop. The occupations are in time order."""
    loops = defaultdict(list)
    for each in occupations:
        loops[each.loop].append(each.station)
    return sorted({(min(a, b), max(a, b)) for run in loops.values() for a, b in pairwise(run) if a != b})


def station_map(
    places: Sequence[Place], ties: Iterable[tuple[str, str]] = (), *, width: int = svg.WIDTH
) -> Markup:
    """Draw stations coloured by their SD, and each tie in the colour of its less certain end."""
    positions = _positions(places)
    if not positions:
        return svg.notice("Map", "No station has a position." if places else "No stations yet.", width)
    shown = [place for place in places if place.station in positions]
    x, y, parts = framed(list(positions.values()), width)
    at = {name: (x(longitude), y(latitude)) for name, (longitude, latitude) in positions.items()}
    keys = [*_CLASSES, _UNADJUSTED]
    rank = {
        p.station: len(keys) - 1 if (sd := _sd(p)) is None else bisect_left(SD_CLASSES_UGAL, sd)
        for p in shown
    }
    radius = 4.5 if len(shown) <= 100 else 3 if len(shown) <= 800 else 1.7
    drawn_ties = defaultdict(list)
    for a, b in ties:
        if a in at and b in at:
            drawn_ties[max(rank[a], rank[b])].append((at[a], at[b]))
    for index, runs in sorted(drawn_ties.items()):
        dashes = "3 3" if keys[index] is _UNADJUSTED else ""
        parts.append(
            svg.lines(runs, keys[index].colour, width=round(radius / 4, 1), dashes=dashes, opacity=0.7)
        )
    groups: dict[svg.Key, list[Place]] = {key: [] for key in (*keys, _REFERENCE)}
    for place in shown:
        groups[_REFERENCE if place.reference else keys[rank[place.station]]].append(place)
    for key, group in groups.items():
        size = max(radius, 4) + 1 if key is _REFERENCE else radius
        parts.append(svg.markers([at[p.station] for p in group], key, radius=size, tips=[*map(_tip, group)]))
    parts += _names(shown, at, x, y, {}) + scale_bar(x, y)
    legend = [key for key, group in groups.items() if group]
    return _figure(f"Map of {len(shown)} stations", width, y, parts, legend, len(shown), len(places))


def change_map(changes: Sequence[Change], *, width: int = svg.WIDTH) -> Markup:
    """Draw significant changes as triangles that point up or down and grow with the change."""
    places = [Place(each.station, each.latitude, each.longitude) for each in changes]
    positions = _positions(places)
    if not positions:
        return svg.notice("Changes", "No station has a position." if changes else "No common station.", width)
    x, y, parts = framed(list(positions.values()), width)
    at = {name: (x(longitude), y(latitude)) for name, (longitude, latitude) in positions.items()}
    shown = sorted((each for each in changes if each.station in at), key=lambda each: -abs(each.change_ugal))
    largest_ugal = max((abs(each.change_ugal) for each in shown if each.significant), default=0) or 1
    groups: dict[tuple[svg.Key, float], list[Change]] = defaultdict(list)
    for each in shown:
        key = _UNCHANGED if not each.significant else _RISEN if each.change_ugal > 0 else _FALLEN
        groups[
            key, round(3 + 4 * math.sqrt(abs(each.change_ugal) / largest_ugal)) if each.significant else 3
        ].append(each)
    for (key, radius), group in groups.items():
        tips = [f"{each.station}: {each.change_ugal:+z.0f} ± {each.sd_ugal:.0f} µGal" for each in group]
        parts.append(svg.markers([at[each.station] for each in group], key, radius=radius, tips=tips))
    # A significant change is labelled as a reference is on the other map: first, in bold, and in a crowd too.
    labelled = [Place(each.station, None, None, reference=each.significant) for each in shown]
    suffixes = {
        each.station: f" {each.change_ugal:+z.0f}".replace("-", "−") for each in shown if each.significant
    }
    parts += _names(labelled, at, x, y, suffixes) + scale_bar(x, y)
    legend = [key for key in (_RISEN, _FALLEN, _UNCHANGED) if any(key is used for used, _ in groups)]
    return _figure(
        f"Changes in µGal at {len(shown)} stations", width, y, parts, legend, len(shown), len(changes)
    )


def _figure(
    title: str, width: int, y: Scale, parts: list[str], legend: list[svg.Key], shown: int, total: int
) -> Markup:
    """Finish a map, with a line that counts the stations which it cannot show."""
    if shown == total:
        return svg.figure(title, width, y.start + 20, parts, legend)
    line = svg.label(6, y.start + 33, f"Not shown, for want of a position: {total - shown} of {total}.")
    return svg.figure(title, width, y.start + 36, [*parts, line], legend)


def _sd(place: Place) -> float | None:
    return place.sd_ugal if place.sd_ugal is not None and 0 <= place.sd_ugal < math.inf else None


def _tip(place: Place) -> str:
    sd = _sd(place)
    return f"{place.station}: {'not adjusted' if sd is None else f'SD {sd:.1f} µGal'}"


def _positions(places: Sequence[Place]) -> dict[str, svg.Point]:
    """Return longitudes and latitudes, with the map's edge in the widest gap: a survey may straddle 180°."""
    known = {
        p.station: (p.longitude % 360, p.latitude)
        for p in places
        if p.latitude is not None and p.longitude is not None and math.isfinite(p.latitude + p.longitude)
    }
    around = sorted(longitude for longitude, _ in known.values())
    gaps = zip(around, [*(west - 360 for west in around[-1:]), *around], strict=False)
    west = max(gaps, key=lambda gap: gap[0] - gap[1], default=(0, 0))[0]
    return {name: (east + 360 * (east < west), north) for name, (east, north) in known.items()}


def framed(positions: list[svg.Point], width: int) -> tuple[Scale, Scale, list[str]]:
    """Draw the frame, on scales where a metre east is as long as a metre north at the middle latitude."""
    (west, east), (south, north) = ((min(each), max(each)) for each in zip(*positions, strict=True))
    middle_x, middle_y = (west + east) / 2, (south + north) / 2
    narrowing = max(math.cos(math.radians(middle_y)), 1e-4)
    across, up = (east - west) * narrowing, north - south
    span = max(across, up, _SMALLEST_SPAN_DEG) if across or up else _LONE_SPAN_DEG
    tall = width * min(max(0.85 * up / max(across, span / 10), 0.5), 0.85)
    left = margin_for(_degree_ticks(middle_y - span / 2, middle_y + span / 2, 9, "NS"))
    wide = width - 8 - left
    per_px = max(across / (wide - 44), up / (tall - 64), span / width)
    half_x, half_y = per_px * wide / narrowing / 2, per_px * tall / 2
    middle_y -= 10 * per_px  # room for the scale bar
    x = Scale(middle_x - half_x, middle_x + half_x, left, width - 8)
    y = Scale(middle_y - half_y, middle_y + half_y, tall + 6, 6)
    y_ticks = _degree_ticks(max(y.low, -90), min(y.high, 90), tall / 55, "NS")
    return x, y, frame(x, y, _degree_ticks(x.low, x.high, wide / 85, "EW"), y_ticks)


def _degree_ticks(low: float, high: float, most: float, sides: str) -> list[Tick]:
    ticks = []
    for value, text in number_ticks(low, high, most):
        angle, decimals = round((value + 180) % 360 - 180, 9), len(text.partition(".")[2])
        side = "" if abs(angle) in (0, 180) else sides[angle < 0]
        ticks.append((value, f"{abs(angle):.{decimals}f}°{side}"))
    return ticks


def _names(
    places: list[Place], at: dict[str, svg.Point], x: Scale, y: Scale, suffixes: Mapping[str, str]
) -> list[str]:
    """Place as many names as fit without overlap. On a crowded map, name only the references."""
    crowded = len(places) > _MOST_LABELLED
    named = sorted((p for p in places if p.reference or not crowded), key=lambda place: not place.reference)
    del named[_MOST_LABELLED:]
    taken = [(a - 4, b - 4, a + 4, b + 4) for a, b in (at[place.station] for place in named)]
    labels = []
    for place in named:
        text = svg.shorten(place.station, 14) + suffixes.get(place.station, "")
        length, (a, b) = len(text) * svg.CHARACTER_PX * (1.1 if place.reference else 1), at[place.station]
        beside = [(a + 8, b - 6), (a - 8 - length, b - 6), (a - length / 2, b - 19), (a - length / 2, b + 7)]
        for left, top in beside:
            right, bottom = left + length, top + 12
            inside = x.start < left and right < x.end and y.end < top and bottom < y.start - 22
            if inside and not any(
                left < r and x0 < right and top < u and y0 < bottom for x0, y0, r, u in taken
            ):
                taken.append((left, top, right, bottom))
                labels.append(
                    svg.label(left + length / 2, top + 10, text, anchor="middle", bold=place.reference)
                )
                break
    return [f"<g {HALO}>", *labels, "</g>"]


def scale_bar(x: Scale, y: Scale) -> list[str]:
    metres_per_px = (y.high - y.low) / (y.start - y.end) * _METRES_PER_DEGREE
    metres = round_up(metres_per_px * (x.end - x.start) / 8)
    left, level = x.start + 10, y.start - 8
    right = left + metres / metres_per_px
    bar = svg.lines(
        [[(left, level - 5), (left, level), (right, level), (right, level - 5)]], svg.INK, width=1.5
    )
    return [
        bar,
        svg.label(right + 5, level + 1, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"),
    ]

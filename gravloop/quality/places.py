"""Whether the meter stood where the book says: by GPS, and by what the elevations allow."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.geometry import EARTH_RADIUS_M, distance_m
from gravloop.journal.records import Position
from gravloop.model import Station, label
from gravloop.quality.runs import Difference, Ties
from gravloop.quality.ties import constants
from gravloop.quality.wording import alarm, counted, request
from gravloop.survey.edits import SENSOR_REACH
from gravloop.survey.reduction import Reduction

GPS_M = 200.0
BOUGUER_MGAL_PER_M = 0.1967
"""How fast gravity falls with the ground's elevation, over rock of 2670 kg/m³."""
GRADIENT_DOUBT_MGAL_PER_M = 0.13
"""Allows for a tower, where it falls by 0.31, and for a shaft, where it falls by 0.08."""
ANOMALY_MGAL = 4.0
"""How much geology may add over 1 km. It grows with the distance to the power 0.7."""
LEAST_MGAL = 0.5
MENDED_SHARE = 0.15
"""A mistake is likely only if undoing it leaves less than this share of the miss."""
_POLE_LESS_EQUATOR_MGAL = 5186.0

_Point = tuple[float, float]


def _point(place: Station | Position | None) -> _Point | None:
    if place is None or place.latitude is None or place.longitude is None:
        return None
    return place.latitude, place.longitude


def _length(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:.1f} km"


def check_gps(reduction: Reduction) -> Iterator[Finding]:
    """Compare the fixes with the listed position, or else with those of the first occupation."""
    fixes, stations = reduction.fixes, reduction.stations
    times = [fix.time for fix in fixes]
    first_seen: dict[str, _Point] = {}
    for each in reduction.occupations if fixes else ():
        start, end = each.observations[0].reading.time, each.observations[-1].reading.time
        near = fixes[bisect_left(times, start - SENSOR_REACH) : bisect_right(times, end + SENSOR_REACH)]
        during = [fix for fix in near if start <= fix.time <= end]
        if not (points := [point for fix in during or near if (point := _point(fix))]):
            continue
        here = points[len(points) // 2]
        listed = _point(stations.get(each.station))
        mark = listed or first_seen.setdefault(each.station, here)
        if any(distance_m(*point, *mark) <= GPS_M for point in points):
            continue
        metres = distance_m(*here, *mark)
        where = label(each.station, stations) + ("" if listed else " as it was first occupied")
        remedy = request("rename", each)
        if other := _station_at(here, stations):
            remedy["new"] = other
            advice = f"You are at {label(other, stations)}: rename the occupation."
        else:
            advice = "Check the station's name and its position in the list."
        yield alarm(each, "gps", metres, "m", f"GPS is {_length(metres)} from {where}. {advice}", remedy)


def _station_at(here: _Point, stations: Mapping[str, Station]) -> str | None:
    latitude, reach = here[0], math.degrees(GPS_M / EARTH_RADIUS_M)
    distances = [
        (distance_m(*here, *point), name)
        for name, station in stations.items()
        if abs((station.latitude or 0.0) - latitude) <= reach and (point := _point(station))
    ]
    metres, name = min(distances, default=(math.inf, None))
    return name if metres <= GPS_M else None


def check_elevations(ties: Ties, stations: Mapping[str, Station]) -> Iterator[Finding]:
    """Report ties that no geology explains. Only listed elevations count, as a meter's ALT is often not one.

    On real networks the cause was nearly always the list, with its placeholders and rounded positions. That
    spoils no gravity value, so it is one note, unless the numbers point to a mistake in the field.
    """
    unexplained: list[tuple[float, Difference]] = []
    for (first, second), measurements in ties.items():
        start, end = stations.get(first), stations.get(second)
        one, other = _point(start), _point(end)
        if not (start and end and one and other) or start.elevation_m is None or end.elevation_m is None:
            continue
        if any((each.elevation_type or 1) != 1 for each in (start, end)):
            continue  # under ground, water or ice
        rise_m = end.elevation_m - start.elevation_m
        should_mgal = _latitude_term_mgal(other) - _latitude_term_mgal(one) - BOUGUER_MGAL_PER_M * rise_m
        limit_mgal = (
            LEAST_MGAL
            + GRADIENT_DOUBT_MGAL_PER_M * abs(rise_m)
            + ANOMALY_MGAL * (distance_m(*one, *other) / 1000) ** 0.7
        )
        failed = [
            each for each in measurements if abs(each.from_station(first) / 1000 - should_mgal) > limit_mgal
        ]
        if not failed:
            continue
        tie = failed[-1]
        should_mgal = should_mgal if tie.start.station == first else -should_mgal
        confirmed = len({each.run for each in failed}) > 1
        if finding := _mistake(tie, should_mgal, limit_mgal, confirmed=confirmed):
            yield finding
        else:
            unexplained.append((tie.difference_ugal / 1000 - should_mgal, tie))
    if unexplained:
        yield _doubtful_list(unexplained, stations)


def _latitude_term_mgal(point: _Point) -> float:
    return _POLE_LESS_EQUATOR_MGAL * math.sin(math.radians(point[0])) ** 2


def _mistake(tie: Difference, should_mgal: float, limit_mgal: float, *, confirmed: bool) -> Finding | None:
    """Return a warning if swapped names or an inverted constant explain a tie. Two runs do not swap alike."""
    measured_mgal, stations = tie.difference_ugal / 1000, tie.run.reduction.stations
    miss_mgal = measured_mgal - should_mgal
    left_mgal = min(limit_mgal, MENDED_SHARE * abs(miss_mgal))
    inverted = [
        name
        for name, value in constants(tie).items()
        if abs(measured_mgal / value**2 - should_mgal) <= left_mgal
    ]
    if not confirmed and abs(measured_mgal + should_mgal) <= left_mgal:
        advice = "The sign is wrong: are the two names swapped?"
    elif inverted:
        advice = f"Check the station names, and whether the meter's {inverted[0]} is upside down."
    else:
        return None
    message = (
        f"From {label(tie.start.station, stations)} to {label(tie.end.station, stations)} gravity changes by "
        f"{measured_mgal:+.2f} mGal, where their elevations suggest {should_mgal:+.2f}. {advice}"
    )
    return alarm(tie.end, "elevation", 1000 * miss_mgal, "µGal", message)


def _doubtful_list(misses: list[tuple[float, Difference]], stations: Mapping[str, Station]) -> Finding:
    misses = sorted(misses, key=lambda miss: -abs(miss[0]))
    names = [
        f"{label(tie.start.station, stations)} to {label(tie.end.station, stations)}" for _, tie in misses
    ]
    message = (
        f"The listed elevations and positions miss gravity by up to {abs(misses[0][0]):.1f} mGal in "
        f"{counted(len(misses), 'tie')}: {listing(names)}. If the station names are right, check the list "
        "before anomalies are computed from it."
    )
    latest = max((tie.end for _, tie in misses), key=lambda each: each.time)
    return alarm(latest, "elevation", 1000 * misses[0][0], "µGal", message, level="note")

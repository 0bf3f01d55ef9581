"""Finds a listed position that is the meter's own with a sign lost, or its two coordinates swapped."""

from __future__ import annotations

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.geometry import distance_m
from gravloop.survey.reduction import Reduction

# A meter's header often keeps the position of an earlier base, so distance alone shows no fault.
LEAST_M = 300_000.0
FIT = 0.2
"""Undoing the mistake must leave no more than this share of the distance."""


def check_mirrored(reduction: Reduction) -> Finding | None:
    """Report such a position, since the tide is computed there and may be 300 µGal off."""
    latest = {reading.station: reading for reading in reduction.taken}
    found = []
    for name, reading in latest.items():
        listed = reduction.stations.get(name or "")
        if listed is None or listed.latitude is None or listed.longitude is None:
            continue
        if reading.latitude is None or reading.longitude is None:
            continue
        own, north, east = (reading.latitude, reading.longitude), listed.latitude, listed.longitude
        if (apart_m := distance_m(*own, north, east)) < LEAST_M:
            continue
        mistakes = {
            "north and south were confused": (-north, east),
            "east and west were confused": (north, -east),
            "the signs of south and west were lost": (-north, -east),
        }
        if abs(east) <= 90:
            mistakes["latitude and longitude were swapped"] = (east, north)
        left_m, mistake = min((distance_m(*own, *place), mistake) for mistake, place in mistakes.items())
        if left_m < FIT * apart_m:
            found.append((listed.station, apart_m, mistake, reading.time, mistakes[mistake]))
    if not found:
        return None
    station, apart_m, mistake, time, (north, east) = found[0]
    message = (
        f"The station list puts {listing([each[0] for each in found])} {apart_m / 1000:,.0f} km from the "
        f"position in the readings, as if {mistake}. The tide is computed at the listed position: check it."
    )
    return Finding(
        code="position",
        message=message,
        level="warning",
        size=round(apart_m / 1000),
        unit="km",
        meter=reduction.name,
        station=station,
        time=time,
        remedies=({"verb": "station", "station": station, "latitude": north, "longitude": east},),
    )

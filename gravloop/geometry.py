"""Distances on a spherical Earth."""

from __future__ import annotations

import math

EARTH_RADIUS_M = 6_371_000.0
EARTH_RADIUS_KM = EARTH_RADIUS_M / 1000


def distance_m(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> float:
    """Along the great circle between two places that are given in degrees."""
    north = math.sin(math.radians(to_latitude - latitude) / 2)
    east = math.sin(math.radians(to_longitude - longitude) / 2)
    haversine = north**2 + math.cos(math.radians(latitude)) * math.cos(math.radians(to_latitude)) * east**2
    return 2 * EARTH_RADIUS_M * math.asin(math.sqrt(min(haversine, 1.0)))

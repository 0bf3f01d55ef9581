"""The smaller terms of an anomaly: the atmosphere, the Earth's curvature, and a ship's motion."""

from __future__ import annotations

import math

from gravloop.anomalies.elevation import PLATE_MGAL
from gravloop.geometry import EARTH_RADIUS_M

CAP_RADIUS_M = 166_735.0
"""The outer edge of Hayford's zone O, where Bullard's cap ends."""
_COSINE = math.cos(CAP_RADIUS_M / EARTH_RADIUS_M)
_GAUSS_POINTS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
"""The nodes and weights of three-point Gauss-Legendre quadrature from 0 to 1."""
_ROTATION_RAD_PER_S = 7.292115e-5
_KNOT_M_PER_S = 1852 / 3600


def atmospheric_correction_mgal(elevation_m: float) -> float:
    """Return the attraction of the air above a station, which normal gravity counts as lying below it.

    The series is that of Hinze and others (2005), for heights up to 10 km.
    """
    return 0.874 - 9.9e-5 * elevation_m + 3.56e-9 * elevation_m**2


def cap_less_plate_mgal(thickness_m: float, density_kg_m3: float) -> float:
    """Return how much more a spherical cap attracts the middle of its top than an infinite plate does.

    This is Bullard's term B. At the distance a from the Earth's centre, a thin cap of radius r and half-angle
    α attracts as a plate times (r / a)² [1 + (r − a cos α) / √(a² + r² − 2 a r cos α)].
    """
    top = EARTH_RADIUS_M + thickness_m
    ratio = 0.0
    for node, weight in _GAUSS_POINTS:
        radius = EARTH_RADIUS_M + node * thickness_m
        to_rim = math.sqrt(top**2 + radius**2 - 2 * top * radius * _COSINE)
        ratio += weight * (radius / top) ** 2 * (1 + (radius - top * _COSINE) / to_rim)
    return PLATE_MGAL * density_kg_m3 * thickness_m * (ratio - 1)


def eotvos_correction_mgal(latitude: float, speed_knots: float, course_deg: float) -> float:
    """Return the weight that a meter loses by moving over the rotating Earth: 2 ω v cos φ sin α + v² / R."""
    speed = speed_knots * _KNOT_M_PER_S
    eastward = speed * math.sin(math.radians(course_deg))
    coriolis = 2 * _ROTATION_RAD_PER_S * eastward * math.cos(math.radians(latitude))
    return 1e5 * (coriolis + speed**2 / EARTH_RADIUS_M)

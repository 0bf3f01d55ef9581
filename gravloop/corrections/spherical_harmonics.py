"""The spherical harmonics of the tidal potential, and the pull that each has at a place."""

from __future__ import annotations

from math import factorial, sqrt

import numpy as np

from gravloop.corrections.times import Floats

HARMONICS = tuple((degree, order) for degree in (2, 3, 4) for order in range(degree + 1))
REFERENCE_RADIUS_M = 6_378_136.3

_WGS84_RADIUS_M = 6_378_137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3
_STEP_M = 100.0
_NORMS = np.array(
    [sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m)) for n, m in HARMONICS]
)


def solid_harmonics(from_axis: Floats, from_equator: Floats) -> Floats:
    """rⁿ Pₙₘ(sin latitude), fully normalised, with `HARMONICS` along a new last axis."""
    x, z = from_axis, from_equator
    xx, zz = x * x, z * z
    second = (zz - xx / 2, 3 * x * z, 3 * xx)
    third = (z * (zz - 1.5 * xx), x * (6 * zz - 1.5 * xx), 15 * xx * z, 15 * xx * x)
    fourth = (
        zz * (zz - 3 * xx) + 0.375 * xx * xx,
        x * z * (10 * zz - 7.5 * xx),
        xx * (45 * zz - 7.5 * xx),
        105 * xx * x * z,
        105 * xx * xx,
    )
    return np.asarray(np.stack([*second, *third, *fourth], axis=-1) * _NORMS)


def upward_pull_ugal(latitude: Floats, height_m: Floats) -> Floats:
    """For each place and harmonic, the pull along the ellipsoid's normal of a potential of 1 m²/s²."""
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    normal_m = _WGS84_RADIUS_M / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * sine**2)
    heights_m = height_m + np.array([[-_STEP_M / 2], [_STEP_M / 2]])
    below, above = solid_harmonics(
        (normal_m + heights_m) * cosine / REFERENCE_RADIUS_M,
        (normal_m * (1 - _WGS84_ECCENTRICITY_SQUARED) + heights_m) * sine / REFERENCE_RADIUS_M,
    )
    return np.asarray(1e8 * (above - below) / _STEP_M)

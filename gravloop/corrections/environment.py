"""The corrections that are one formula each: air pressure, polar motion and instrument height."""

from __future__ import annotations

import numpy as np

from gravloop.corrections.constants import POLE_FACTOR
from gravloop.corrections.times import Floats

_ROTATION_RAD_PER_S = 7.292115e-5
_EQUATORIAL_RADIUS_M = 6_378_136.0


def standard_pressure_hpa(elevation_m: Floats) -> Floats:
    """The standard atmosphere of ISO 2533."""
    return 1013.25 * (1 - 0.0065 * elevation_m / 288.15) ** 5.2559


def pole_correction_ugal(latitude: Floats, longitude: Floats, pole_arcsec: tuple[float, float]) -> Floats:
    """Take out the change of centrifugal force: -δ ω² a sin 2φ (x cos λ - y sin λ)."""
    x, y = np.radians(np.array(pole_arcsec) / 3600)
    northward = x * np.cos(np.radians(longitude)) - y * np.sin(np.radians(longitude))
    centrifugal_ugal = 1e8 * _ROTATION_RAD_PER_S**2 * _EQUATORIAL_RADIUS_M
    return np.asarray(-POLE_FACTOR * centrifugal_ugal * np.sin(2 * np.radians(latitude)) * northward)

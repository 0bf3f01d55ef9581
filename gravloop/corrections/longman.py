"""The tide that Scintrex meters compute for themselves.

Longman, I. M. (1959), Formulas for computing the tidal accelerations due to the moon and the sun,
Journal of Geophysical Research 64, 2351-2355.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.polynomial import polyval

from gravloop.corrections.constants import LONGMAN_FACTOR
from gravloop.corrections.times import CENTURY_S, DAY_S, J2000_S, Floats

_MOON_GM = 6.670e-11 * 7.3537e22
_SUN_GM = 6.670e-11 * 1.993e30
_MOON_DISTANCE_M = 3.84402e8
_SUN_DISTANCE_M = 1.495e11
_EQUATORIAL_RADIUS_M = 6.378270e6
_SECOND_ECCENTRICITY_SQUARED = 0.006738
_MOON_ECCENTRICITY = 0.05490
_MOTION_RATIO = 0.074804  # the sun's mean motion over the moon's
_MOON_INCLINATION = np.radians(5.145)
_OBLIQUITY = np.radians(23.452)

# Polynomials in Julian centuries from noon on 31 December 1899; the angles are in degrees.
_MOON_LONGITUDE = (270.436589, 481267.890572, 0.00198, 0.000002)
_MOON_PERIGEE = (334.329561, 4069.034033, -0.010325, -0.00001)
_MOON_NODE = (259.183275, -1934.142008, 0.002078, 0.000002)
_SUN_LONGITUDE = (279.696678, 36000.768925, 0.000303)
_SUN_PERIGEE = (281.220833, 1.719175, 0.000453, 0.000003)
_EARTH_ECCENTRICITY = (0.01675104, -0.0000418, -0.000000126)


def longman_ugal(seconds: Floats, latitude: Floats, longitude: Floats, height_m: Floats) -> Floats:
    """The upward pull of the moon and the sun, times the gravimetric factor: the correction to add."""
    centuries = (seconds - J2000_S) / CENTURY_S + 1
    sun_longitude = _angle(centuries, _SUN_LONGITUDE)
    sidereal = 2 * np.pi * (seconds % DAY_S / DAY_S - 0.5) + np.radians(longitude) + sun_longitude
    phi = np.radians(latitude)
    radius_m = _EQUATORIAL_RADIUS_M / np.sqrt(1 + _SECOND_ECCENTRICITY_SQUARED * np.sin(phi) ** 2) + height_m

    inclination, crossing, along_orbit, per_m = _moon(centuries, sun_longitude)
    cosine = _zenith_cosine(phi, inclination, along_orbit, sidereal - crossing)
    third_degree = 1.5 * radius_m * per_m * (5 * cosine**3 - 3 * cosine)
    moon = _MOON_GM * radius_m * per_m**3 * (3 * cosine**2 - 1 + third_degree)

    eccentricity = polyval(centuries, _EARTH_ECCENTRICITY)
    anomaly = sun_longitude - _angle(centuries, _SUN_PERIGEE)
    cosine = _zenith_cosine(phi, _OBLIQUITY, sun_longitude + 2 * eccentricity * np.sin(anomaly), sidereal)
    per_m = (1 + eccentricity * np.cos(anomaly) / (1 - eccentricity**2)) / _SUN_DISTANCE_M
    sun = _SUN_GM * radius_m * per_m**3 * (3 * cosine**2 - 1)
    return np.asarray(LONGMAN_FACTOR * 1e8 * (moon + sun))


def _moon(centuries: Floats, sun_longitude: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The orbit's inclination to the equator, the right ascension at which it crosses it,
    the moon's longitude from that crossing, and the reciprocal of its distance."""
    mean, node = _angle(centuries, _MOON_LONGITUDE), _angle(centuries, _MOON_NODE)
    anomaly, variation = mean - _angle(centuries, _MOON_PERIGEE), 2 * (mean - sun_longitude)
    evection = variation - anomaly
    sin_w, cos_w = np.sin(_OBLIQUITY), np.cos(_OBLIQUITY)
    sin_i, cos_i = np.sin(_MOON_INCLINATION), np.cos(_MOON_INCLINATION)
    inclination = np.arccos(cos_w * cos_i - sin_w * sin_i * np.cos(node))
    crossing = np.arcsin(sin_i * np.sin(node) / np.sin(inclination))
    crossing_to_node = np.arctan2(
        sin_w * np.sin(node) / np.sin(inclination),
        np.cos(node) * np.cos(crossing) + np.sin(node) * np.sin(crossing) * cos_w,
    )
    e, m = _MOON_ECCENTRICITY, _MOTION_RATIO
    along_orbit = (
        mean - node + crossing_to_node + 2 * e * np.sin(anomaly) + 5 / 4 * e**2 * np.sin(2 * anomaly)
    )
    along_orbit += 15 / 4 * m * e * np.sin(evection) + 11 / 8 * m**2 * np.sin(variation)
    nearer = e * np.cos(anomaly) + e**2 * np.cos(2 * anomaly)
    nearer += 15 / 8 * m * e * np.cos(evection) + m**2 * np.cos(variation)
    return inclination, crossing, along_orbit, (1 + nearer / (1 - e**2)) / _MOON_DISTANCE_M


def _zenith_cosine(latitude: Floats, inclination: Floats, along_orbit: Floats, meridian: Floats) -> Floats:
    """Both the body and the meridian are measured from where the orbit crosses the equator."""
    level = np.cos(along_orbit) * np.cos(meridian) + np.cos(inclination) * np.sin(along_orbit) * np.sin(
        meridian
    )
    return np.asarray(np.sin(latitude) * np.sin(inclination) * np.sin(along_orbit) + np.cos(latitude) * level)


def _angle(centuries: Floats, polynomial_deg: tuple[float, ...]) -> Floats:
    return np.asarray(np.radians(polyval(centuries, polynomial_deg)))

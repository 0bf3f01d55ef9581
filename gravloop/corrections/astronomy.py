"""Doodson's arguments of the tidal waves, after Simon and others (1994) and Meeus (1998)."""

from __future__ import annotations

import numpy as np

from gravloop.corrections.times import CENTURY_S, DAY_S, J2000_S, Floats

# Degrees, in powers of Julian centuries from J2000: the mean longitudes of the moon, the sun
# and the moon's perigee, and that of its node with the sign reversed.
_LONGITUDES = np.array(
    [
        [218.3166456, 481267.8811958, -0.0014664],
        [280.4664502, 36000.7697488, 0.0003032],
        [83.3532431, 4069.0136353, -0.0103217],
        [234.9554450, 1934.1361972, -0.0020756],
    ]
)
_SIDEREAL_DEG_PER_DAY = 360.98564736629
# Terrestrial time less universal time. An error of 10 s moves the tide by less than 0.01 µGal,
# so these few values do, and the last stays.
_CLOCK_YEARS = (1900.0, 1920.0, 1950.0, 1970.0, 1990.0, 2000.0, 2017.0)
_CLOCK_LEAD_S = (-3.0, 21.0, 29.0, 40.0, 57.0, 64.0, 69.0)

_RATES_DEG_PER_DAY = _LONGITUDES[:, 1] / 36_525
FREQUENCIES_CPD = np.array([_SIDEREAL_DEG_PER_DAY - _RATES_DEG_PER_DAY[0], *_RATES_DEG_PER_DAY]) / 360
"""Of the five arguments, in cycles a day."""


def mean_longitudes(centuries: Floats) -> Floats:
    """The rows s, h, p and N' in radians, for Julian centuries of terrestrial time from J2000."""
    degrees = _LONGITUDES[:, :1] + centuries * (_LONGITUDES[:, 1:2] + centuries * _LONGITUDES[:, 2:])
    # Venus swings the moon with a period of 273 years, too slowly to give waves of its own.
    degrees[0] += 0.003958 * np.sin(np.radians(119.75 + 131.849 * centuries))
    return np.asarray(np.radians(degrees))


def doodson_arguments(second: float) -> Floats:
    """Mean lunar time at Greenwich, s, h, p and N' in radians, at a Unix second."""
    days, centuries = (second - J2000_S) / DAY_S, (second - J2000_S) / CENTURY_S
    lead_s = np.interp(2000 + 100 * centuries, _CLOCK_YEARS, _CLOCK_LEAD_S)
    longitudes = mean_longitudes(np.array([centuries + lead_s / CENTURY_S]))[:, 0]
    sidereal_deg = 280.46061837 + _SIDEREAL_DEG_PER_DAY * days + 0.000387933 * centuries**2
    return np.array([np.radians(sidereal_deg % 360) + np.pi - longitudes[0], *longitudes])

"""Potsdam (Isogal65) and IGSN71 (Isogal84) values.

The line is that of Wellman, Barlow and Murray (1985), fitted in Australia: equation 1 in Heath,
"Quantifying the errors in gravity reduction".
"""

from __future__ import annotations

_POTSDAM_ORIGIN_MGAL = 979685.74
_IGSN71_ORIGIN_MGAL = 979671.88
SCALE = 1.00053
EQUATION = f"IGSN71 = {_IGSN71_ORIGIN_MGAL} + {SCALE} (Potsdam − {_POTSDAM_ORIGIN_MGAL}) mGal"


def potsdam_to_igsn71_mgal(gravity_mgal: float) -> float:
    return _IGSN71_ORIGIN_MGAL + SCALE * (gravity_mgal - _POTSDAM_ORIGIN_MGAL)


def igsn71_to_potsdam_mgal(gravity_mgal: float) -> float:
    """The exact inverse, so that a value survives any number of round trips."""
    return _POTSDAM_ORIGIN_MGAL + (gravity_mgal - _IGSN71_ORIGIN_MGAL) / SCALE


def in_australia(latitude: float, longitude: float) -> bool:
    """Roughly where the line was fitted."""
    return -45 <= latitude <= -9 and 112 <= longitude <= 155

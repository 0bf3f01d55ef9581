"""Normal gravity: that of a reference ellipsoid, on its surface or above it."""

from __future__ import annotations

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gravloop.errors import InputError, suggestion

NormalFormula = Literal["grs80", "wgs84", "grs67", "1930"]
FORMULAS: dict[NormalFormula, str] = {
    "grs80": "GRS80, 978032.67715 (1 + 0.001931851353 sin²φ) / √(1 − 0.00669438002290 sin²φ) mGal",
    "wgs84": "WGS84, 978032.53359 (1 + 0.00193185265241 sin²φ) / √(1 − 0.00669437999013 sin²φ) mGal",
    "grs67": "GRS67, 978031.85 (1 + 0.005278895 sin²φ + 0.000023462 sin⁴φ) mGal",
    "1930": "International 1930, 978049 (1 + 0.0052884 sin²φ − 0.0000059 sin²2φ) mGal",
}
CLOSED_FORMS = ("grs80", "wgs84")


def normal_gravity_mgal(
    latitude: ArrayLike, *, formula: NormalFormula = "grs80", height_m: ArrayLike = 0.0
) -> NDArray[np.float64]:
    """Compute normal gravity at a geodetic latitude in degrees.

    GRS80 and WGS84 are in closed form, and only they use `height_m`. GRS67 is the series with which the BGI
    computes its anomalies (Bulletin 90). The formula of 1930 belongs with gravity in the Potsdam system.
    """
    if formula not in FORMULAS:
        raise InputError(
            f"There is no normal gravity formula {formula}. {suggestion(str(formula), FORMULAS)}"
        )
    degrees = np.asarray(latitude, dtype=float)
    if not np.all(np.abs(degrees) <= 90):
        raise InputError("A latitude must lie between -90 and 90 degrees.")
    radians = np.radians(degrees)
    sine2 = np.sin(radians) ** 2
    if formula == "grs67":
        gravity = 978031.85 * (1 + 0.005278895 * sine2 + 0.000023462 * sine2**2)
    elif formula == "1930":
        gravity = 978049.0 * (1 + 0.0052884 * sine2 - 0.0000059 * np.sin(2 * radians) ** 2)
    else:
        import boule

        ellipsoid = boule.GRS80 if formula == "grs80" else boule.WGS84
        # Boule warns below the ellipsoid, where a free-air anomaly wants just this continuation of the field.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            gravity = ellipsoid.normal_gravity((None, degrees, np.zeros_like(degrees) + np.asarray(height_m)))
    return np.asarray(gravity, dtype=float)

"""Conversions between Australia's gravity datums: Isogal65 (Potsdam), Isogal84 (IGSN71) and AAGD07.

The line and the polynomial are those of Wellman, Barlow and Murray (1985), as given in equations 1 and 3 of
Heath, "Quantifying the errors in gravity reduction".
"""

from __future__ import annotations

from typing import Literal

GravityDatum = Literal["igsn71", "potsdam", "aagd07", "absolute"]
Conversion = Literal["line", "polynomial", "polynomial-north"]
CONVERTIBLE: tuple[GravityDatum, ...] = ("igsn71", "potsdam", "aagd07")
_POTSDAM_ORIGIN_MGAL = 979685.74
_IGSN71_ORIGIN_MGAL = 979671.88
SCALE = 1.00053
IGSN71_LESS_AAGD07_MGAL = 0.078
EQUATIONS: dict[Conversion, str] = {
    "line": f"IGSN71 = {_IGSN71_ORIGIN_MGAL} + {SCALE} (Potsdam − {_POTSDAM_ORIGIN_MGAL}) mGal",
    "polynomial": "the Isogal polynomial, with Y counted southward as Heath does",
    "polynomial-north": "the Isogal polynomial, with Y counted northward",
}
_POLYNOMIAL_MGAL = (
    (14.166,),
    (-1.838e-3, 4.05366e-2),
    (-2.20256e-4, 4.76101e-4, 7.0915e-4),
    (1.6635e-6, -9.64709e-5, -3.73075e-5, -1.4788e-4),
    (9.15962e-7, 7.64998e-7, -7.72339e-8, -6.73367e-6, -9.82392e-6),
    (9.10128e-8, 1.47126e-7, 6.66914e-8, 5.68814e-7, 4.5662e-7, 4.38121e-7),
)
"""A row for each degree n, with the coefficients of Xⁿ, Xⁿ⁻¹Y and so on to Yⁿ."""


def potsdam_to_igsn71_mgal(gravity_mgal: float) -> float:
    return _IGSN71_ORIGIN_MGAL + SCALE * (gravity_mgal - _POTSDAM_ORIGIN_MGAL)


def igsn71_to_potsdam_mgal(gravity_mgal: float) -> float:
    """Invert the line exactly, so that a value survives any number of round trips."""
    return _POTSDAM_ORIGIN_MGAL + (gravity_mgal - _IGSN71_ORIGIN_MGAL) / SCALE


def isogal_difference_mgal(latitude: float, longitude: float, *, northward: bool = False) -> float:
    """Return Isogal65 less Isogal84, by the polynomial in degrees from 25° S, 135° E."""
    x, y = longitude - 135, latitude + 25 if northward else -latitude - 25
    return sum(
        coefficient * x ** (degree - power) * y**power
        for degree, row in enumerate(_POLYNOMIAL_MGAL)
        for power, coefficient in enumerate(row)
    )


def convert_mgal(
    gravity_mgal: float,
    source: GravityDatum,
    target: GravityDatum,
    *,
    latitude: float,
    longitude: float,
    conversion: Conversion = "line",
) -> float:
    """Convert between two of the `CONVERTIBLE` datums, by way of IGSN71."""
    if conversion == "line":
        gravity_mgal = potsdam_to_igsn71_mgal(gravity_mgal) if source == "potsdam" else gravity_mgal
        above_igsn71 = {"aagd07": -IGSN71_LESS_AAGD07_MGAL}
    else:
        difference = isogal_difference_mgal(latitude, longitude, northward=conversion == "polynomial-north")
        above_igsn71 = {"aagd07": -IGSN71_LESS_AAGD07_MGAL, "potsdam": difference}
    gravity_mgal += above_igsn71.get(target, 0.0) - above_igsn71.get(source, 0.0)
    return (
        igsn71_to_potsdam_mgal(gravity_mgal) if (conversion, target) == ("line", "potsdam") else gravity_mgal
    )


def in_australia(latitude: float, longitude: float) -> bool:
    """Tell whether a place is roughly where the conversions were fitted."""
    return -45 <= latitude <= -9 and 112 <= longitude <= 155

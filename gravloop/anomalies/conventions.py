"""What an anomaly means: the formula, the density, the datums, and which terms it holds."""

from __future__ import annotations

from collections.abc import Collection
from os import PathLike, fspath
from pathlib import Path
from typing import Literal

from msgspec import Struct

from gravloop.anomalies import datums
from gravloop.anomalies.datums import Conversion, GravityDatum
from gravloop.anomalies.elevation import (
    DENSITIES_KG_M3,
    FREE_AIR_MGAL_PER_M,
    GRAVITATIONAL_CONSTANT,
)
from gravloop.anomalies.normal import CLOSED_FORMS, FORMULAS, NormalFormula
from gravloop.anomalies.terms import CAP_RADIUS_M
from gravloop.errors import InputError, suggestion

HeightSystem = Literal["orthometric", "normal", "ellipsoidal"]
HEIGHT_SYSTEMS: dict[HeightSystem, str] = {
    "orthometric": "orthometric, above sea level",
    "normal": "normal, above the quasigeoid",
    "ellipsoidal": "ellipsoidal",
}
GRAVITY_DATUMS: dict[GravityDatum, str] = {
    "igsn71": "IGSN71 (Isogal84)",
    "potsdam": "Potsdam (Isogal65)",
    "aagd07": "AAGD07",
    "absolute": "absolute measurements",
}
TERRAIN_RADIUS_M = 22_000.0
_TERRAIN_RANGE_M = (50, 200_000)
_DENSITY_RANGE_KG_M3 = (500, 6000)


class Terrain(Struct, frozen=True, kw_only=True):
    """How terrain corrections were computed."""

    model: str
    """The elevation model's file."""
    radius_m: float
    crs: str | None = None
    smooth: bool = False

    def describe(self) -> str:
        near = "a smooth surface through the station" if self.smooth else "prisms near the station"
        return f"{Path(self.model).name} to {self.radius_m:g} m on a curved Earth: {near}, blocks farther off"


class Conventions(Struct, frozen=True, kw_only=True):
    """The choices behind a set of anomalies. Every output states them."""

    normal: NormalFormula
    formula: str
    density_kg_m3: float
    height_system: HeightSystem
    gravity_datum: GravityDatum
    """The datum of the results, after any conversion."""
    converted_from: GravityDatum | None
    assumed: tuple[str, ...]
    """Which of `height_system` and `gravity_datum` nobody stated."""
    free_air_gradient_mgal_per_m: float = FREE_AIR_MGAL_PER_M
    gravitational_constant: float = GRAVITATIONAL_CONSTANT
    conversion: Conversion | None = None
    """How Potsdam values were converted, if any were."""
    horizontal_datum: str | None = None
    """The datum from which positions were carried to WGS84."""
    atmosphere: bool = False
    curvature: bool = False
    normal_at_height: bool = False
    terrain: Terrain | None = None

    def describe(self) -> dict[str, str]:
        """Describe the conventions in words, keyed by heading."""
        heights, datum = HEIGHT_SYSTEMS[self.height_system], GRAVITY_DATUMS[self.gravity_datum]
        if self.converted_from:
            steps = [datums.EQUATIONS[self.conversion]] if self.conversion else []
            if "aagd07" in (self.converted_from, self.gravity_datum):
                steps.append(f"AAGD07 = IGSN71 − {datums.IGSN71_LESS_AAGD07_MGAL} mGal")
            datum += f", converted from {GRAVITY_DATUMS[self.converted_from]} by {' and '.join(steps)}"
        others = ", ".join(f"{name} {density:g}" for name, density in DENSITIES_KG_M3.items())
        described = {
            "Normal gravity": self.formula,
            "Reduction": self._reduction(),
            "Terrain": self.terrain.describe() if self.terrain else "",
            "Density": f"{self.density_kg_m3:g} kg/m³ ({others})",
            "Positions": f"carried from {self.horizontal_datum} to WGS84" if self.horizontal_datum else "",
            "Height system": f"{heights} (assumed)" if "height_system" in self.assumed else heights,
            "Gravity datum": f"{datum} (assumed)" if "gravity_datum" in self.assumed else datum,
        }
        return {heading: text for heading, text in described.items() if text}

    def _reduction(self) -> str:
        gradient = f"free air {self.free_air_gradient_mgal_per_m} mGal/m"
        cap = f"spherical cap to {CAP_RADIUS_M / 1000:.1f} km (Bullard B)"
        parts = [
            "normal gravity at the station's height" if self.normal_at_height else gradient,
            f"{cap if self.curvature else 'infinite plate'}, G = {self.gravitational_constant:g} m³/(kg s²)",
        ]
        if self.atmosphere:
            parts.append("atmospheric term")
        terms = {"terrain": self.terrain, "curvature": self.curvature, "atmospheric": self.atmosphere}
        if lacking := [name for name, applied in terms.items() if not applied]:
            parts.append(f"no {' or '.join(filter(None, [', '.join(lacking[:-1]), lacking[-1]]))} term")
        return "; ".join(parts)

    def warnings(self) -> list[str]:
        """Warn of choices that do not belong together."""
        warnings = []
        if self.height_system == "ellipsoidal":
            warnings.append(
                "With ellipsoidal heights these are gravity disturbances, which differ from anomalies by "
                f"{FREE_AIR_MGAL_PER_M} mGal for each metre of geoid height."
            )
        if (self.normal == "1930") != (self.gravity_datum == "potsdam"):
            warnings.append(
                f"The formula {self.normal} does not belong with the gravity datum {self.gravity_datum}: "
                "the anomalies are offset by about 14 mGal. Potsdam values go with 1930, and no others do."
            )
        return warnings


def choose_formula(normal: NormalFormula, *, at_height: bool) -> str:
    check_choice("normal gravity formula", normal, FORMULAS)
    if at_height and normal not in CLOSED_FORMS:
        raise InputError(
            f"The formula {normal} holds only on the ellipsoid. For a height, take grs80 or wgs84."
        )
    return FORMULAS[normal]


def choose_density(density_kg_m3: float) -> float:
    lowest, highest = _DENSITY_RANGE_KG_M3
    if not lowest <= density_kg_m3 <= highest:
        raise InputError(
            f"A density of {density_kg_m3:g} kg/m³ is not between {lowest} and {highest}. "
            "Give it in kg/m³: 2.67 g/cm³ is 2670."
        )
    return float(density_kg_m3)


def choose_conversion(
    gravity_datum: GravityDatum | None, convert_to: GravityDatum | None, conversion: Conversion | None
) -> tuple[GravityDatum | None, Conversion | None]:
    """Return the datum from which values are converted, if any, and the equation for Potsdam values."""
    check_choice("conversion", conversion or "line", datums.EQUATIONS)
    for datum in (gravity_datum, convert_to):
        check_choice("gravity datum", datum or "igsn71", GRAVITY_DATUMS)
    converts = convert_to not in (None, gravity_datum)
    if converts and not {gravity_datum, convert_to} <= set(datums.CONVERTIBLE):
        raise InputError(
            "Only potsdam, igsn71 and aagd07 values can be converted, each into the others. "
            "Say with --gravity-datum which of them the stations are in."
        )
    converts_potsdam = converts and "potsdam" in (gravity_datum, convert_to)
    if conversion and not converts_potsdam:
        raise InputError("--conversion applies only where --convert-to converts from or to potsdam.")
    return gravity_datum if converts else None, (conversion or "line") if converts_potsdam else None


def choose_terrain(
    model: str | PathLike[str] | None, radius_m: float | None, crs: str | None, smooth: bool
) -> Terrain | None:
    if model is None:
        if radius_m is not None or crs or smooth:
            raise InputError("A terrain correction needs an elevation model. Give it with --terrain.")
        return None
    radius_m = TERRAIN_RADIUS_M if radius_m is None else float(radius_m)
    lowest, highest = _TERRAIN_RANGE_M
    if not lowest <= radius_m <= highest:
        raise InputError(
            f"A terrain radius of {radius_m:g} m is not between {lowest} and {highest}. "
            "Give it in metres: 22 km is 22000."
        )
    return Terrain(model=fspath(model), radius_m=radius_m, crs=crs, smooth=smooth)


def check_choice(what: str, choice: str, known: Collection[str]) -> None:
    if choice not in known:
        raise InputError(f"There is no {what} {choice!r}. {suggestion(str(choice), known)}")

"""What an anomaly means: the formula, the density, the height system and the gravity datum."""

from __future__ import annotations

from collections.abc import Collection
from typing import Literal

from msgspec import Struct

from gravloop.anomalies import datums
from gravloop.anomalies.elevation import (
    CRUST_KG_M3,
    DENSITIES_KG_M3,
    FREE_AIR_MGAL_PER_M,
    GRAVITATIONAL_CONSTANT,
)
from gravloop.anomalies.normal import FORMULAS, NormalFormula
from gravloop.errors import InputError, suggestion

HeightSystem = Literal["orthometric", "normal", "ellipsoidal"]
GravityDatum = Literal["igsn71", "potsdam", "absolute"]
HEIGHT_SYSTEMS: dict[HeightSystem, str] = {
    "orthometric": "orthometric, above sea level",
    "normal": "normal, above the quasigeoid",
    "ellipsoidal": "ellipsoidal",
}
GRAVITY_DATUMS: dict[GravityDatum, str] = {
    "igsn71": "IGSN71 (Isogal84)",
    "potsdam": "Potsdam (Isogal65)",
    "absolute": "absolute measurements",
}
_DENSITY_RANGE_KG_M3 = (500, 6000)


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

    def describe(self) -> dict[str, str]:
        """Describe the conventions in words, keyed by heading."""
        heights, datum = HEIGHT_SYSTEMS[self.height_system], GRAVITY_DATUMS[self.gravity_datum]
        if self.converted_from:
            datum += f", converted from {GRAVITY_DATUMS[self.converted_from]} by {datums.EQUATION}"
        others = ", ".join(f"{name} {density:g}" for name, density in DENSITIES_KG_M3.items())
        return {
            "Normal gravity": self.formula,
            "Reduction": (
                f"free air {self.free_air_gradient_mgal_per_m} mGal/m; infinite plate, G = "
                f"{self.gravitational_constant:g} m³/(kg s²); no terrain, curvature or atmospheric term"
            ),
            "Density": f"{self.density_kg_m3:g} kg/m³ ({others})",
            "Height system": f"{heights} (assumed)" if "height_system" in self.assumed else heights,
            "Gravity datum": f"{datum} (assumed)" if "gravity_datum" in self.assumed else datum,
        }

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


def choose_conventions(
    *,
    normal: NormalFormula = "grs80",
    density_kg_m3: float = CRUST_KG_M3,
    height_system: HeightSystem | None = None,
    gravity_datum: GravityDatum | None = None,
    convert_to: GravityDatum | None = None,
) -> Conventions:
    """Check a caller's choices, and fill in what is assumed."""
    check_choice("normal gravity formula", normal, FORMULAS)
    check_choice("height system", height_system or "orthometric", HEIGHT_SYSTEMS)
    for datum in (gravity_datum, convert_to):
        check_choice("gravity datum", datum or "igsn71", GRAVITY_DATUMS)
    lowest, highest = _DENSITY_RANGE_KG_M3
    if not lowest <= density_kg_m3 <= highest:
        raise InputError(
            f"A density of {density_kg_m3:g} kg/m³ is not between {lowest} and {highest}. "
            "Give it in kg/m³: 2.67 g/cm³ is 2670."
        )
    converts = convert_to not in (None, gravity_datum)
    if converts and {gravity_datum, convert_to} != {"potsdam", "igsn71"}:
        raise InputError(
            "Only potsdam and igsn71 values can be converted, each into the other. "
            "Say with --gravity-datum which of them the stations are in."
        )
    stated = {"height_system": height_system, "gravity_datum": gravity_datum}
    return Conventions(
        normal=normal,
        formula=FORMULAS[normal],
        density_kg_m3=float(density_kg_m3),
        height_system=height_system or "orthometric",
        gravity_datum=convert_to or gravity_datum or "igsn71",
        converted_from=gravity_datum if converts else None,
        assumed=tuple(name for name, value in stated.items() if value is None),
    )


def check_choice(what: str, choice: str, known: Collection[str]) -> None:
    if choice not in known:
        raise InputError(f"There is no {what} {choice!r}. {suggestion(str(choice), known)}")

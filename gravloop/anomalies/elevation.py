"""The BGI's elevation types, and how each is reduced (BGI Bulletin 90, section 2.5.2)."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

GRAVITATIONAL_CONSTANT = 6.672e-11
"""m³/(kg s²): the bulletin's value, so that anomalies agree with the BGI's."""
EARTH_GRAVITY_MGAL = (970_000, 990_000)
"""Any value measured on or in the Earth lies well within these."""
FREE_AIR_MGAL_PER_M = 0.3086
CRUST_KG_M3 = 2670.0
DENSITIES_KG_M3 = {"fresh water": 1000.0, "sea water": 1027.0, "ice": 917.0}
_MGAL_PER_M_S2 = 1e5
PLATE_MGAL = 2 * math.pi * GRAVITATIONAL_CONSTANT * _MGAL_PER_M_S2
"""The attraction of an infinite plate, for each metre of thickness and each kg/m³."""


class ElevationType(NamedTuple):
    description: str
    cover: Literal["rock", "fresh water", "sea water", "ice"]
    """What lies directly under the physical surface."""
    meter: Literal["surface", "submerged", "bottom"]
    """At the bottom, the meter is `depth_m` under the surface."""

    def surface_m(self, elevation_m: float) -> float:
        """Return the elevation of the physical surface, which at sea is 0 whatever the station's."""
        return 0.0 if self.cover == "sea water" else elevation_m


LAND, UNKNOWN_ICE, OCEAN_SURFACE = 1, 11, 21
ELEVATION_TYPES = {
    LAND: ElevationType("land", "rock", "surface"),
    2: ElevationType("subsurface", "rock", "bottom"),
    3: ElevationType("lake surface above sea level", "fresh water", "surface"),
    4: ElevationType("lake bottom above sea level", "fresh water", "bottom"),
    5: ElevationType("lake bottom below sea level", "fresh water", "bottom"),
    6: ElevationType("lake surface above sea level, bottom below", "fresh water", "surface"),
    7: ElevationType("lake surface below sea level", "fresh water", "surface"),
    8: ElevationType("lake bottom, surface below sea level", "fresh water", "bottom"),
    9: ElevationType("ice cap, bottom below sea level", "ice", "surface"),
    10: ElevationType("ice cap, bottom above sea level", "ice", "surface"),
    UNKNOWN_ICE: ElevationType("ice cap of unknown thickness", "ice", "surface"),
    # The sea format numbers its types from 1 again.
    OCEAN_SURFACE: ElevationType("ocean surface", "sea water", "surface"),
    22: ElevationType("ocean, submerged", "sea water", "submerged"),
    23: ElevationType("ocean bottom", "sea water", "bottom"),
}


def reductions_mgal(
    elevation_type: int, elevation_m: float, depth_m: float, *, density_kg_m3: float
) -> tuple[float, float | None]:
    """Return what is added to g − γ for the free-air anomaly, and then to that for the Bouguer anomaly.

    The bulletin's thirteen pairs of formulas reduce to one. With the surface at H, a cover of density ρ and
    thickness D₁, the meter D₂ under the surface, and crust of density ρc:

        FA = g − γ + Γ (H − D₂) + 2 k ρ D₂
        BO = FA − k ρc H + k (ρc − ρ) D₁

    At sea H is 0, and the elevation of a submerged meter is −D₂.
    """
    kind = ELEVATION_TYPES[elevation_type]
    cover_kg_m3 = DENSITIES_KG_M3.get(kind.cover, density_kg_m3)
    surface_m = kind.surface_m(elevation_m)
    under_m = {"surface": 0.0, "submerged": -elevation_m, "bottom": depth_m}[kind.meter]
    free_air = FREE_AIR_MGAL_PER_M * (surface_m - under_m) + 2 * PLATE_MGAL * cover_kg_m3 * under_m
    if elevation_type == UNKNOWN_ICE:
        return free_air, None
    return free_air, PLATE_MGAL * ((density_kg_m3 - cover_kg_m3) * depth_m - density_kg_m3 * surface_m)

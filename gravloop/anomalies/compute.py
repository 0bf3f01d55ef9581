"""Free-air and simple Bouguer anomalies of stations."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from msgspec import Struct

from gravloop.anomalies import datums
from gravloop.anomalies.conventions import Conventions, GravityDatum, HeightSystem, choose_conventions
from gravloop.anomalies.elevation import CRUST_KG_M3, ELEVATION_TYPES, LAND, UNKNOWN_ICE, reductions_mgal
from gravloop.anomalies.normal import NormalFormula, normal_gravity_mgal
from gravloop.errors import listing
from gravloop.model import Station

EARTH_GRAVITY_MGAL = (970_000, 990_000)
"""Any value measured on or in the Earth lies well within these."""
_ELEVATION_RANGE_M = (-11_000, 9_000)
_DEEPEST_M = 13_000
_LARGEST_LIKELY_MGAL = 1000


class Anomaly(Struct, frozen=True, kw_only=True, gc=False):
    """A station's anomalies, with what they were computed from."""

    station: str
    name: str | None
    latitude: float
    longitude: float
    elevation_m: float
    elevation_type: int
    depth_m: float | None
    gravity_mgal: float
    """In the datum of the result."""
    gravity_sd_mgal: float | None
    normal_mgal: float
    free_air_mgal: float
    bouguer_mgal: float | None
    """None on ice of unknown thickness."""


class LeftOut(Struct, frozen=True):
    """A station that has no result, and why."""

    station: str
    cause: str


class Anomalies(Struct, frozen=True, kw_only=True):
    stations: tuple[Anomaly, ...]
    left_out: tuple[LeftOut, ...]
    conventions: Conventions
    warnings: tuple[str, ...]


def compute_anomalies(
    stations: Iterable[Station] | Mapping[str, Station],
    *,
    normal: NormalFormula = "grs80",
    density_kg_m3: float = CRUST_KG_M3,
    height_system: HeightSystem | None = None,
    gravity_datum: GravityDatum | None = None,
    convert_to: GravityDatum | None = None,
) -> Anomalies:
    """Compute anomalies by the formulas of BGI Bulletin 90, leaving out stations that lack an input.

    `height_system` and `gravity_datum` say what the stations' values are in; without them the result says
    that orthometric heights and IGSN71 were assumed. `convert_to` first converts gravity to another datum.
    """
    conventions = choose_conventions(
        normal=normal,
        density_kg_m3=density_kg_m3,
        height_system=height_system,
        gravity_datum=gravity_datum,
        convert_to=convert_to,
    )
    listed = stations.values() if isinstance(stations, Mapping) else stations
    causes = [(station, _unusable(station)) for station in listed]
    usable = [station for station, cause in causes if not cause]
    normals = normal_gravity_mgal([station.latitude or 0.0 for station in usable], formula=normal).tolist()
    anomalies = tuple(_anomaly(s, value, conventions) for s, value in zip(usable, normals, strict=True))
    return Anomalies(
        stations=anomalies,
        left_out=tuple(LeftOut(station.station, cause) for station, cause in causes if cause),
        conventions=conventions,
        warnings=(*conventions.warnings(), *_doubts(anomalies, conventions)),
    )


def describe_left_out(left_out: Iterable[LeftOut]) -> list[str]:
    """Name the stations that were left out, in one sentence for each cause."""
    names: dict[str, list[str]] = defaultdict(list)
    for each in left_out:
        names[each.cause].append(each.station)
    return [f"Left out ({cause}): {listing(stations)}." for cause, stations in names.items()]


def _unusable(station: Station) -> str | None:
    code = LAND if station.elevation_type is None else station.elevation_type
    if code not in ELEVATION_TYPES:
        return f"elevation type {code} is none of 1-11 and 21-23"
    kind = ELEVATION_TYPES[code]
    needs = {
        "position": (station.latitude, station.longitude),
        "elevation": (station.elevation_m,) * (kind.cover != "sea water" or kind.meter == "submerged"),
        "gravity": (station.gravity_mgal,),
        f"depth_m for elevation type {code}": (station.depth_m,) * (code not in (LAND, UNKNOWN_ICE)),
    }
    missing = [name for name, values in needs.items() if any(v is None or math.isnan(v) for v in values)]
    if missing:
        return ", ".join(f"no {name}" for name in missing)
    latitude, longitude = station.latitude or 0.0, station.longitude or 0.0
    elevation_m, depth_m = station.elevation_m or 0.0, station.depth_m or 0.0
    if latitude == longitude == 0 and kind.cover != "sea water":
        return "no position: 0°, 0° is in the ocean"
    if abs(latitude) > 90 or abs(longitude) > 360:
        return "the position is not in degrees"
    if not EARTH_GRAVITY_MGAL[0] < (station.gravity_mgal or 0.0) < EARTH_GRAVITY_MGAL[1]:
        return "gravity is not an absolute value in mGal, near 980000"
    if not _ELEVATION_RANGE_M[0] <= elevation_m <= _ELEVATION_RANGE_M[1]:
        return "the elevation is not one in metres on the Earth"
    if code not in (LAND, UNKNOWN_ICE) and not 0 <= depth_m <= _DEEPEST_M:
        return "depth_m is not a depth in metres, positive downward"
    if kind.meter == "submerged" and not -depth_m <= elevation_m <= 0:
        return "a submerged meter's elevation must lie between -depth_m and 0"
    return None


def _anomaly(station: Station, normal_mgal: float, conventions: Conventions) -> Anomaly:
    assert station.latitude is not None and station.longitude is not None and station.gravity_mgal is not None
    gravity_mgal = station.gravity_mgal
    if conventions.converted_from == "potsdam":
        gravity_mgal = datums.potsdam_to_igsn71_mgal(gravity_mgal)
    elif conventions.converted_from == "igsn71":
        gravity_mgal = datums.igsn71_to_potsdam_mgal(gravity_mgal)
    code, elevation_m = station.elevation_type or LAND, station.elevation_m or 0.0
    to_free_air, to_bouguer = reductions_mgal(
        code, elevation_m, station.depth_m or 0.0, density_kg_m3=conventions.density_kg_m3
    )
    free_air_mgal = gravity_mgal - normal_mgal + to_free_air
    return Anomaly(
        station=station.station,
        name=station.name,
        latitude=station.latitude,
        longitude=station.longitude,
        elevation_m=elevation_m,
        elevation_type=code,
        depth_m=station.depth_m,
        gravity_mgal=gravity_mgal,
        gravity_sd_mgal=station.gravity_sd_mgal,
        normal_mgal=normal_mgal,
        free_air_mgal=free_air_mgal,
        bouguer_mgal=None if to_bouguer is None else free_air_mgal + to_bouguer,
    )


def _doubts(anomalies: tuple[Anomaly, ...], conventions: Conventions) -> list[str]:
    doubts = []
    if large := [each.station for each in anomalies if abs(each.free_air_mgal) > _LARGEST_LIKELY_MGAL]:
        doubts.append(
            f"The free-air anomaly exceeds {_LARGEST_LIKELY_MGAL} mGal at {listing(large)}. "
            "Look for a swapped latitude and longitude, or an elevation that is not in metres."
        )
    if deep := [each.station for each in anomalies if each.depth_m and each.elevation_type == LAND]:
        doubts.append(
            f"depth_m is not used at {listing(deep)}, on land. Give the elevation_type if the meter was "
            "underground, or on a lake or ice."
        )
    if conventions.converted_from and not all(
        datums.in_australia(a.latitude, a.longitude) for a in anomalies
    ):
        doubts.append(
            "The conversion between Potsdam and IGSN71 was fitted in Australia. Elsewhere it can be wrong by "
            "a mGal or more: prefer the national survey's own."
        )
    return doubts

"""Free-air and Bouguer anomalies of stations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from os import PathLike

from msgspec.structs import replace

from gravloop.advice.about_results import GIVE_ELEVATION_TYPE, TRY_BOTH_POLYNOMIALS
from gravloop.anomalies import datums, terms
from gravloop.anomalies.conventions import (
    HEIGHT_SYSTEMS,
    Conventions,
    HeightSystem,
    Terrain,
    check_choice,
    choose_conversion,
    choose_density,
    choose_formula,
    choose_terrain,
)
from gravloop.anomalies.datums import Conversion, GravityDatum
from gravloop.anomalies.elevation import (
    CRUST_KG_M3,
    DENSITIES_KG_M3,
    EARTH_GRAVITY_MGAL,
    ELEVATION_TYPES,
    FREE_AIR_MGAL_PER_M,
    LAND,
    OCEAN_SURFACE,
    UNKNOWN_ICE,
    reductions_mgal,
)
from gravloop.anomalies.horizontal import to_wgs84
from gravloop.anomalies.normal import NormalFormula, normal_gravity_mgal
from gravloop.anomalies.results import Anomalies, Anomaly, LeftOut
from gravloop.anomalies.terrain import Point, Progress, terrain_corrections
from gravloop.errors import listing
from gravloop.model import Station

_ELEVATION_RANGE_M = (-11_000, 9_000)
_DEEPEST_M = 13_000
_LARGEST_LIKELY_MGAL = 1000


def compute_anomalies(
    stations: Iterable[Station] | Mapping[str, Station],
    *,
    normal: NormalFormula = "grs80",
    density_kg_m3: float = CRUST_KG_M3,
    height_system: HeightSystem | None = None,
    gravity_datum: GravityDatum | None = None,
    convert_to: GravityDatum | None = None,
    conversion: Conversion | None = None,
    horizontal_datum: str | None = None,
    atmosphere: bool = False,
    curvature: bool = False,
    normal_at_height: bool = False,
    terrain: str | PathLike[str] | None = None,
    terrain_radius_m: float | None = None,
    terrain_crs: str | None = None,
    terrain_smooth: bool = False,
    progress: Progress | None = None,
) -> Anomalies:
    """Compute anomalies by the formulas of BGI Bulletin 90, leaving out stations that lack an input.

    `height_system` and `gravity_datum` say what the stations' values are in; without them the result says
    that orthometric heights and IGSN71 were assumed. `convert_to` first converts gravity to another datum,
    and `horizontal_datum` carries positions from that datum to WGS84. `atmosphere`, `curvature` and
    `normal_at_height` each add a term. With `terrain`, the file of an elevation model, stations on land also
    get complete Bouguer anomalies, and `progress` is told how many are done, and of how many.
    """
    check_choice("height system", height_system or "orthometric", HEIGHT_SYSTEMS)
    converted_from, conversion = choose_conversion(gravity_datum, convert_to, conversion)
    stated = {"height_system": height_system, "gravity_datum": gravity_datum}
    conventions = Conventions(
        normal=normal,
        formula=choose_formula(normal, at_height=normal_at_height),
        density_kg_m3=choose_density(density_kg_m3),
        height_system=height_system or "orthometric",
        gravity_datum=convert_to or gravity_datum or "igsn71",
        converted_from=converted_from,
        assumed=tuple(name for name, value in stated.items() if value is None),
        conversion=conversion,
        horizontal_datum=horizontal_datum,
        atmosphere=atmosphere,
        curvature=curvature,
        normal_at_height=normal_at_height,
        terrain=choose_terrain(terrain, terrain_radius_m, terrain_crs, terrain_smooth),
    )
    listed = stations.values() if isinstance(stations, Mapping) else stations
    causes = [(station, _unusable(station, conventions)) for station in listed]
    usable = [station for station, cause in causes if not cause]
    placed, warnings = to_wgs84(usable, horizontal_datum) if horizontal_datum else (usable, [])
    anomalies = _simple_anomalies(placed, conventions)
    if horizontal_datum:
        anomalies = [
            replace(each, position_correction_mgal=each.free_air_mgal - unmoved.free_air_mgal)
            for each, unmoved in zip(anomalies, _simple_anomalies(usable, conventions), strict=True)
        ]
    if conventions.terrain and anomalies:
        warnings += _add_terrain(anomalies, conventions.terrain, density_kg_m3, progress)
    return Anomalies(
        stations=tuple(anomalies),
        left_out=tuple(LeftOut(station.station, cause) for station, cause in causes if cause),
        conventions=conventions,
        warnings=(*conventions.warnings(), *_doubts(anomalies, conventions), *warnings),
    )


def _unusable(station: Station, conventions: Conventions) -> str | None:
    """Say why a station can have no anomaly, or return None."""
    code = LAND if station.elevation_type is None else station.elevation_type
    if code not in ELEVATION_TYPES:
        return f"elevation type {code} is none of 1-11 and 21-23"
    kind = ELEVATION_TYPES[code]
    needs = {
        "position": (station.latitude, station.longitude),
        "elevation": (station.elevation_m,) if kind.cover != "sea water" or kind.meter == "submerged" else (),
        "gravity": (station.gravity_mgal,),
        f"depth_m for elevation type {code}": ()
        if code in (LAND, UNKNOWN_ICE, OCEAN_SURFACE)
        else (station.depth_m,),
        "course_deg for its speed": (station.course_deg,) if station.speed_knots else (),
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
    if conventions.conversion not in (None, "line") and not datums.in_australia(latitude, longitude):
        return "the Isogal polynomial holds only in Australia"
    return None


def _simple_anomalies(stations: list[Station], conventions: Conventions) -> list[Anomaly]:
    latitudes = [station.latitude or 0.0 for station in stations]
    normals = normal_gravity_mgal(latitudes, formula=conventions.normal).tolist()
    at_height: list[float | None] = [None] * len(stations)
    if conventions.normal_at_height:
        heights = [
            ELEVATION_TYPES[s.elevation_type or LAND].surface_m(s.elevation_m or 0.0) for s in stations
        ]
        at_height = normal_gravity_mgal(latitudes, formula=conventions.normal, height_m=heights).tolist()
    return [_anomaly(*each, conventions) for each in zip(stations, normals, at_height, strict=True)]


def _anomaly(
    station: Station, normal_mgal: float, at_height_mgal: float | None, conventions: Conventions
) -> Anomaly:
    assert station.latitude is not None and station.longitude is not None and station.gravity_mgal is not None
    gravity_mgal, eotvos_mgal = station.gravity_mgal, None
    if station.speed_knots is not None:
        eotvos_mgal = terms.eotvos_correction_mgal(
            station.latitude, station.speed_knots, station.course_deg or 0.0
        )
        gravity_mgal += eotvos_mgal
    if conventions.converted_from:
        gravity_mgal = datums.convert_mgal(
            gravity_mgal,
            conventions.converted_from,
            conventions.gravity_datum,
            latitude=station.latitude,
            longitude=station.longitude,
            conversion=conventions.conversion or "line",
        )
    code, elevation_m, depth_m = (
        station.elevation_type or LAND,
        station.elevation_m or 0.0,
        station.depth_m or 0.0,
    )
    kind, density = ELEVATION_TYPES[code], conventions.density_kg_m3
    surface_m = kind.surface_m(elevation_m)
    to_free_air, to_bouguer = reductions_mgal(code, elevation_m, depth_m, density_kg_m3=density)
    if code == OCEAN_SURFACE and station.depth_m is None:
        to_bouguer = None
    if at_height_mgal is not None:
        to_free_air += normal_mgal - at_height_mgal - FREE_AIR_MGAL_PER_M * surface_m
    atmosphere_mgal = terms.atmospheric_correction_mgal(surface_m) if conventions.atmosphere else None
    free_air_mgal = gravity_mgal - normal_mgal + to_free_air + (atmosphere_mgal or 0.0)
    curvature_mgal = None
    if conventions.curvature and to_bouguer is not None:
        # As with the plates: take off rock up to the surface, and put back what water or ice lacks of rock.
        lacking = density - DENSITIES_KG_M3.get(kind.cover, density)
        curvature_mgal = terms.cap_less_plate_mgal(depth_m, lacking) - terms.cap_less_plate_mgal(
            surface_m, density
        )
        to_bouguer += curvature_mgal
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
        eotvos_correction_mgal=eotvos_mgal,
        normal_at_height_mgal=at_height_mgal,
        atmospheric_correction_mgal=atmosphere_mgal,
        curvature_correction_mgal=curvature_mgal,
    )


def _add_terrain(
    anomalies: list[Anomaly], terrain: Terrain, density_kg_m3: float, progress: Progress | None
) -> list[str]:
    """Give the anomalies on land their terrain corrections, in place. Return warnings."""
    on_land = {n: each for n, each in enumerate(anomalies) if each.elevation_type == LAND}
    points = [Point(a.station, a.latitude, a.longitude, a.elevation_m) for a in on_land.values()]
    corrections, warnings = terrain_corrections(
        points, terrain, density_kg_m3=density_kg_m3, progress=progress
    )
    for (index, anomaly), correction in zip(on_land.items(), corrections, strict=True):
        if correction and anomaly.bouguer_mgal is not None:
            anomalies[index] = replace(
                anomaly,
                terrain_correction_mgal=correction.correction_mgal,
                complete_bouguer_mgal=anomaly.bouguer_mgal + correction.correction_mgal,
                model_elevation_m=correction.model_elevation_m,
                terrain_coverage=correction.coverage,
            )
    if others := [each.station for each in anomalies if each.elevation_type != LAND]:
        warnings.append(f"No terrain correction, not on the surface of land: {listing(others)}.")
    return warnings


def _doubts(anomalies: list[Anomaly], conventions: Conventions) -> list[str]:
    doubts = []
    if large := [each.station for each in anomalies if abs(each.free_air_mgal) > _LARGEST_LIKELY_MGAL]:
        doubts.append(
            f"The free-air anomaly exceeds {_LARGEST_LIKELY_MGAL} mGal at {listing(large)}. "
            "Look for a swapped latitude and longitude, or an elevation that is not in metres."
        )
    if deep := [each.station for each in anomalies if each.depth_m and each.elevation_type == LAND]:
        doubts.append(f"depth_m is not used at {listing(deep)}, on land. {GIVE_ELEVATION_TYPE}")
    if conventions.converted_from and not all(
        datums.in_australia(a.latitude, a.longitude) for a in anomalies
    ):
        doubts.append(
            "The conversion between gravity datums was fitted in Australia. Elsewhere it can be wrong by "
            "a mGal or more: prefer the national survey's own."
        )
    if conventions.conversion == "polynomial" and anomalies:
        difference = datums.isogal_difference_mgal
        places = [(each.latitude, each.longitude) for each in anomalies]
        apart_mgal = max(abs(difference(*place) - difference(*place, northward=True)) for place in places)
        doubts.append(
            "The polynomial counts Y southward, as Heath does. Counted northward it agrees far better with "
            f"the line, and differs by up to {apart_mgal:.2f} mGal here. {TRY_BOTH_POLYNOMIALS}"
        )
    return doubts

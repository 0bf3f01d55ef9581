"""Every correction of one meter's readings, and what could not be done."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from gravloop.advice.about_results import (
    GIVE_ELEVATION,
    GIVE_POSITION,
    GIVE_SENSOR_DEPTH,
    GROUPS_LACK_LOADING,
    NEAR_LOADING,
    TIDE_OFF,
    USE_NOTED_HEIGHTS,
)
from gravloop.corrections.batch import Batch, Mask
from gravloop.corrections.constants import (
    NORMAL_GRADIENT_UGAL_PER_M,
    gradient_at,
    groups_at,
    instrument_of,
    sensor_below_top_m,
)
from gravloop.corrections.environment import pole_correction_ugal, standard_pressure_hpa
from gravloop.corrections.loading import NEAR_KM, blocks_for, distance_km, loading_ugal, placed_blocks
from gravloop.corrections.notes import MAX_NOTED_HEIGHT_M, likeliest_unit, noted_height
from gravloop.corrections.scale import scale_factors, screw_corrections_ugal
from gravloop.corrections.tide import HEIGHTS_M, tide_correction_ugal
from gravloop.corrections.times import FIRST_YEAR, LAST_YEAR, Floats, within_span
from gravloop.errors import InputError, listing
from gravloop.findings import Finding
from gravloop.model import Reading, Station
from gravloop.parameters import Meter, OceanLoading, Options, WaveGroup

# No weather takes the pressure further than this from the standard atmosphere, outside a tropical cyclone.
_WEATHER_HPA = 100.0
_HARMONIC = {"tide": "harmonic"}


@dataclass(frozen=True)
class Corrections:
    """One entry for each reading. Gravity is `scale * reading` plus every correction."""

    scale: Floats
    screw_ugal: Floats
    tide_ugal: Floats
    loading_ugal: Floats
    pressure_ugal: Floats
    pole_ugal: Floats
    height_ugal: Floats
    findings: list[Finding]
    missing: dict[int, set[str]]
    """By row: the corrections that could not be made."""


def corrections_for(
    readings: Sequence[Reading], *, stations: Mapping[str, Station], meter: Meter, options: Options
) -> Corrections:
    """Correct readings whose position, elevation and pressure are filled in.

    Nothing is raised, so that a daemon goes on logging: what cannot be done is 0, with a finding.
    """
    batch = Batch(readings)
    return Corrections(
        scale=scale_factors(batch, meter),
        screw_ugal=screw_corrections_ugal(batch, meter),
        tide_ugal=_tide(batch, options),
        loading_ugal=_loading(batch, stations, options),
        pressure_ugal=_pressure(batch, options.admittance_ugal_per_hpa),
        pole_ugal=_pole(batch, options.pole_arcsec),
        height_ugal=_height(batch, stations, meter, options),
        findings=batch.findings,
        missing=batch.missing,
    )


def _tide(batch: Batch, options: Options) -> Floats:
    tide = batch.zeros()
    if options.tide != "harmonic" and (options.groups or options.station_groups):
        what = f"the wave groups are not used, because the tide is set to {options.tide}"
        batch.report(
            tide == 0, "groups_unused", "warning", what, "Choose the harmonic tide to use them.", _HARMONIC
        )
    if options.tide == "none":
        return tide
    if options.tide == "meter":
        own = batch.column("meter_tide_ugal")
        what = "the meter gave no tide of its own, so the tide is missing"
        batch.report(~np.isfinite(own), "tide_missing", "error", what, "Choose the harmonic tide.", _HARMONIC)
        return np.where(np.isfinite(own), own, 0.0)
    remedy = f"{GIVE_POSITION}, or {TIDE_OFF} if the readings already have it."
    what = "there is no position, so the tide is missing"
    batch.report(~batch.placed, "tide_missing", "error", what, remedy, {"tide": "none"})
    dated = within_span(batch.seconds)
    what = f"the date is not within {FIRST_YEAR} to {LAST_YEAR}, so the tide is missing"
    batch.report(~dated, "tide_missing", "error", what, "Correct the time.")
    # A kilometre of height changes the tide by 0.03 µGal at most, so an unknown one may count as none.
    height_m = np.clip(np.nan_to_num(batch.elevation_m), *HEIGHTS_M)
    for groups, chosen in _rows_by_groups(batch, options).items():
        rows = chosen & batch.placed & dated
        try:
            tide[rows] = tide_correction_ugal(
                batch.seconds[rows],
                latitude=batch.latitude[rows],
                longitude=batch.longitude[rows],
                height_m=height_m[rows],
                model=options.tide,
                groups=groups,
            )
        except InputError as error:
            batch.report(rows, "tide_missing", "error", "the tide is missing", error.message)
    return tide


def _rows_by_groups(batch: Batch, options: Options) -> dict[tuple[WaveGroup, ...], Mask]:
    rows: dict[tuple[WaveGroup, ...], Mask] = {}
    for station in options.station_groups.keys() & batch.rows_by_station if options.station_groups else ():
        mask = rows.setdefault(groups_at(station, options), np.zeros_like(batch.placed))
        mask[batch.rows_by_station[station]] = True
    rest = ~np.any([np.zeros_like(batch.placed), *rows.values()], axis=0)
    common = groups_at(None, options)
    return rows | {common: rest | rows.get(common, False)}


def _loading(batch: Batch, stations: Mapping[str, Station], options: Options) -> Floats:
    loading = batch.zeros()
    if not options.loading:
        return loading
    found = blocks_for(list(batch.rows_by_station), options.loading)
    contained = np.zeros_like(batch.placed)
    for station, rows in batch.rows_by_station.items():
        contained[rows] = options.groups_include_loading and bool(groups_at(station, options))
    found, borrowed = _with_nearest(batch, found, ~contained, stations, options)
    blocks = [block for block in found if block]
    numbers, places = count(), np.empty(len(loading), dtype=np.intp)
    disputed = np.zeros_like(batch.placed)
    for rows, block in zip(batch.rows_by_station.values(), found, strict=True):
        places[rows] = next(numbers) if block else -1
        disputed[rows] = block is not None and block.disputed
    what = "the loading file is not used, because the wave groups already contain ocean loading"
    remedy: str = GROUPS_LACK_LOADING
    batch.report(
        contained & (places >= 0),
        "loading_in_groups",
        "note",
        what,
        remedy,
        {"groups_include_loading": False},
    )
    names = listing(options.loading, limit=5)
    what = "the station is not in the loading file, so ocean loading is missing"
    remedy = f"Add its block{NEAR_LOADING}; the file has {names}."
    batch.report(~contained & (places < 0), "loading_missing", "error", what, remedy)
    what = "the loading file has the station twice, with different values, so ocean loading is missing"
    batch.report(~contained & disputed, "loading_missing", "error", what, "Keep one of the two blocks.")
    wanted = ~contained & ~disputed & (places >= 0) & within_span(batch.seconds)
    if not wanted.any():
        return loading
    far = wanted & batch.placed & ~borrowed
    own = [blocks[place] for place in places[far].tolist()]
    far[np.flatnonzero(far)] = distance_km(own, batch.latitude[far], batch.longitude[far]) > NEAR_KM
    what = f"the loading was computed for a place more than {NEAR_KM:g} km away"
    batch.report(
        far, "loading_elsewhere", "warning", what, "Check both positions: a BLQ file has longitude first."
    )
    try:
        loading[wanted] = loading_ugal(batch.seconds[wanted], places[wanted], blocks)
    except InputError as error:
        batch.report(wanted, "loading_missing", "error", "ocean loading is missing", error.message)
    return loading


def _with_nearest(
    batch: Batch,
    found: list[OceanLoading | None],
    wanted: Mask,
    stations: Mapping[str, Station],
    options: Options,
) -> tuple[list[OceanLoading | None], Mask]:
    """Give stations with no block the nearest one within the stated distance, and mark their readings."""
    borrowed = np.zeros_like(batch.placed)
    if not options.loading_within_km or all(found):
        return found, borrowed
    candidates = placed_blocks(options.loading, stations)
    names, blocks, found = list(candidates), list(candidates.values()), list(found)
    served: dict[str, tuple[list[int], list[float]]] = {}
    for index, rows in enumerate(batch.rows_by_station.values()):
        row = next((row for row in rows if batch.placed[row] and wanted[row]), None)
        if found[index] or row is None or not blocks:
            continue
        distances = distance_km(blocks, batch.latitude[row], batch.longitude[row])
        if distances[nearest := int(distances.argmin())] <= options.loading_within_km:
            found[index] = blocks[nearest]
            all_rows, all_km = served.setdefault(names[nearest], ([], []))
            all_rows += rows
            all_km.append(distances[nearest])
    for name, (rows, all_km) in served.items():
        mask = np.zeros_like(borrowed)
        mask[rows] = borrowed[rows] = True
        what = f"ocean loading is that of {name}, up to {max(all_km):.1f} km away"
        batch.report(mask, "loading_borrowed", "note", what, "Near a coast, give each station its own block.")
    return found, borrowed


def _pressure(batch: Batch, admittance_ugal_per_hpa: float) -> Floats:
    pressure_hpa = batch.column("pressure_hpa")
    measured = ~np.isnan(pressure_hpa)
    if not (admittance_ugal_per_hpa and measured.any()):
        return batch.zeros()
    excess_hpa = pressure_hpa - standard_pressure_hpa(np.clip(batch.elevation_m, *HEIGHTS_M))
    levelled, plausible = ~np.isnan(batch.elevation_m), np.abs(excess_hpa) <= _WEATHER_HPA
    for affected, cause, remedy in (
        (
            ~measured,
            "some readings have none, unlike the others",
            "Give it for all, or set the admittance to 0.",
        ),
        (measured & ~levelled, "there is no elevation", GIVE_ELEVATION),
        (
            measured & levelled & ~plausible,
            f"it is more than {_WEATHER_HPA:g} hPa from the standard atmosphere at that elevation",
            "Check the elevation, and give the pressure at the station in hPa, not reduced to sea level.",
        ),
    ):
        batch.report(
            affected, "pressure_missing", "warning", f"air pressure is not corrected: {cause}", remedy
        )
    return np.where(plausible, -admittance_ugal_per_hpa * excess_hpa, 0.0)


def _pole(batch: Batch, pole_arcsec: tuple[float, float] | None) -> Floats:
    pole = batch.zeros()
    if pole_arcsec:
        placed = batch.placed
        what = "there is no position, so polar motion is not corrected"
        batch.report(~placed, "pole_missing", "error", what, f"{GIVE_POSITION}.")
        pole[placed] = pole_correction_ugal(batch.latitude[placed], batch.longitude[placed], pole_arcsec)
    return pole


def _height(batch: Batch, stations: Mapping[str, Station], meter: Meter, options: Options) -> Floats:
    """Carry each reading from the sensor down to the mark, where gravity is larger."""
    top_m = batch.column("height_m")
    measured = np.abs(top_m) <= HEIGHTS_M[1]
    _report_noted_heights(batch, ~measured, options)
    if not measured.any():
        return batch.zeros()
    what = "some readings have no instrument height, unlike the others, and are not carried down to the mark"
    batch.report(~measured, "height_missing", "warning", what, "Give the height of the meter's top.")
    gradient = batch.zeros()
    for station, rows in batch.rows_by_station.items():
        gradient[rows] = gradient_at(stations.get(station))
    # A reading that was typed in names no instrument, but its sensor is where the others' is.
    usual = instrument_of(batch.readings)
    below_m = np.array(
        [sensor_below_top_m(meter, r.instrument or usual) for r in batch.readings], dtype=np.float64
    )
    # With one gradient everywhere, the sensor's place within the meter cancels from every tie.
    if np.ptp(gradient[measured]):
        batch.report(
            measured & np.isnan(below_m) & (gradient != NORMAL_GRADIENT_UGAL_PER_M),
            "sensor_height",
            "note",
            "the station's own gradient is applied as if the sensor were at the meter's top",
            GIVE_SENSOR_DEPTH,
        )
    return gradient * np.where(measured, top_m - np.nan_to_num(below_m), 0.0)


def _report_noted_heights(batch: Batch, unmeasured: Mask, options: Options) -> None:
    noted = [noted_height(reading) for reading in batch.readings]
    if not any(noted):
        return
    unused = unmeasured & np.array([each is not None for each in noted])
    if unused.any():
        note = batch.readings[int(unused.argmax())].note
        what = f'a note such as "{note}" seems to hold a height, which is not applied'
        remedy = f"If it is the meter's top above the mark, {USE_NOTED_HEIGHTS}"
        if options.note_heights:
            remedy = (
                f"In {options.note_heights} it is over {MAX_NOTED_HEIGHT_M:g} m: check the unit and the note."
            )
        unit = likeliest_unit([each for each in noted if each])
        choices = [{"note_heights": unit}] if unit != options.note_heights else []
        level: Literal["note", "warning"] = "note" if len(set(noted)) == 1 else "warning"
        batch.report(unused, "height_in_note", level, what, remedy, *choices)

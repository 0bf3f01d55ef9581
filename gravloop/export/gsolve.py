"""A workbook for gSolve, with the sheets and columns that its `from_excel` methods look for."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import UTC
from operator import itemgetter

from gravloop.advice.about_files import AS_STATIONS
from gravloop.errors import listing
from gravloop.export.sheets import Sheet, Warn, located
from gravloop.export.spreadsheets import write_xlsx
from gravloop.model import Station
from gravloop.survey.results import Occupation
from gravloop.survey.rows import Row

# `GravitySurvey.from_excel` refuses a single datetime column unless it is told to expect one.
_TIME = ("year", "month", "day", "hour", "minute", "second")
_OBSERVATIONS = (
    "site_id", *_TIME, "meter_id", "loop", "active", "meter_reading", "meter_reading_mgal",
    "calibration_factor", "earth_tide_corr", "ocean_load_corr", "custom_corr", "gravity_corr",
)  # fmt: skip
_SITES = (
    "site_id", "latitude", "longitude", "height_ellipsoidal", "height_orthometric", "reference_gravity",
    "gsolve_tie",
)  # fmt: skip


def write_gsolve(
    occupations: Sequence[Occupation], stations: Mapping[str, Station], warn: Warn, *, each_reading: bool
) -> bytes:
    """gSolve adds the corrections to the scaled reading as we do, and so starts from the same gravity."""
    observations: list[Row] = []
    for occupation in occupations:
        # gSolve knows no tare, but gives each loop an offset.
        loop = f"{occupation.loop} tare {occupation.run}" if occupation.run else occupation.loop
        observations += [row | {"loop": loop} for row in _observations(occupation, each_reading)]
    known = located(occupations, stations)
    sites = [known[name] for name in dict.fromkeys(each.station for each in occupations)]
    _warn_of_sites(sites, warn)
    return write_xlsx(
        [
            Sheet("observations", _OBSERVATIONS, sorted(observations, key=itemgetter(*_TIME))),
            Sheet("sites", _SITES, [_site(site) for site in sites]),
        ]
    )


def _observations(o: Occupation, each_reading: bool) -> list[Row]:
    parts = [(o.time, o.dial, o.mean_mgal, o.tide_correction_ugal, o.gravity_mgal, True)]
    if each_reading:
        parts = []
        for each in o.observations:
            taken = each.reading.time, each.reading.dial, each.reading.reading_mgal or 0.0
            parts.append((*taken, each.tide_correction_ugal, each.gravity_mgal, each.used))
    rows = []
    for time, dial, reading_mgal, tide_ugal, gravity_mgal, used in parts:
        tide_mgal, loading_mgal = round(tide_ugal / 1000, 7), round(o.loading_correction_ugal / 1000, 7)
        rest_mgal = gravity_mgal - o.scale * reading_mgal - tide_mgal - loading_mgal
        values = (
            *(o.station, *time.astimezone(UTC).timetuple()[:6], o.meter, None, used, dial, reading_mgal),
            *(o.scale, tide_mgal, loading_mgal, round(rest_mgal, 6) + 0.0, round(gravity_mgal, 6)),
        )
        rows.append(dict(zip(_OBSERVATIONS, values, strict=True)))
    return rows


def _site(site: Station) -> Row:
    """gSolve requires a height above the ellipsoid. For its tides, that above sea level does as well."""
    heights = (site.elevation_m or 0.0, site.elevation_m)
    values = (
        site.station,
        site.latitude,
        site.longitude,
        *heights,
        site.gravity_mgal,
        site.gravity_mgal is not None,
    )
    return dict(zip(_SITES, values, strict=True))


def _warn_of_sites(sites: Sequence[Station], warn: Warn) -> None:
    if unplaced := [site.station for site in sites if site.latitude is None]:
        warn(f"gSolve wants the position of {listing(unplaced)}. {AS_STATIONS}")
    names = [site.station for site in sites]
    changed = [name for name in names if not re.fullmatch(r"0|[1-9]\d*", name)]
    if changed and all(re.fullmatch(r"[-+\d.eE]+", name) for name in names):
        warn(f"gSolve takes {listing(changed)} for numbers, unless it is given dtype={{'site_id': str}}.")

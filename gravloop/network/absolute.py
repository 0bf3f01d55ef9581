"""A station's reference value, carried to its mark and to the day of a campaign."""

from __future__ import annotations

import math
from datetime import date
from typing import NamedTuple

from gravloop.advice.about_results import NO_REFERENCE_SD
from gravloop.corrections.constants import NORMAL_GRADIENT_UGAL_PER_M
from gravloop.errors import InputError
from gravloop.model import GravityValue, Station

_LARGEST_MGAL = 1e7
_DAYS_A_YEAR = 365.25
_UNMEASURED_GRADIENT_SD_UGAL_PER_M = 30.0
"""For the normal gradient, which a real one often misses by a tenth."""
_MEASURED_GRADIENT_SD_UGAL_PER_M = 3.0
"""For a gradient that is given without an SD."""
ASSUMED_REFERENCE_SD_UGAL = 10.0


class Reference(NamedTuple):
    """Gravity at a station's mark."""

    station: str
    gravity_mgal: float
    gravity_sd_mgal: float | None
    origin: str | None = None
    """A sentence on how the value was chosen and carried, unless it was taken as it stands."""
    assumption: str | None = None
    """A sentence on what a person should know or supply."""


def is_reference(station: Station) -> bool:
    return station.gravity_mgal is not None or bool(station.gravity_values)


def reference_at_mark(station: Station, day: date | None) -> Reference:
    """Take a reference station's value that is nearest to `day`, or with no day the newest, and carry it."""
    values = station.gravity_values or (
        GravityValue(gravity_mgal=station.gravity_mgal or 0.0, sd_mgal=station.gravity_sd_mgal),
    )
    target = day or date.max
    value = min(
        values, key=lambda v: (abs((v.day - target).days) if v.day else math.inf, v.sd_mgal or math.inf)
    )
    if not (abs(value.gravity_mgal) < _LARGEST_MGAL and 0 <= (value.sd_mgal or 0) < _LARGEST_MGAL):
        raise InputError(
            f"Reference {station.station} has gravity_mgal {value.gravity_mgal} and gravity_sd_mgal "
            f"{value.sd_mgal}. Correct them in the station list."
        )
    gravity_mgal, sd_mgal = value.gravity_mgal, value.sd_mgal
    steps, assumptions = [], []
    if len(values) > 1:
        which = f"nearest to the survey ({day})" if day else "newest"
        assumptions.append(f"of {len(values)} values, {_named(value)} is taken, as the {which}")
    if value.height_m:
        gradient, gradient_sd = _gradient(station, value)
        gravity_mgal += gradient * value.height_m / 1000
        own_ugal = ASSUMED_REFERENCE_SD_UGAL if sd_mgal is None else 1000 * sd_mgal
        sd_mgal = math.hypot(own_ugal, gradient_sd * value.height_m) / 1000
        steps.append(f"from {value.height_m:g} m to the mark at {gradient:.1f} ± {gradient_sd:.1f} µGal/m")
        if value.gradient_ugal_per_m is None and station.gradient_ugal_per_m is None:
            assumptions.append(f"it has no gradient, so the normal one carries it down {value.height_m:g} m")
        if value.sd_mgal is None:
            assumptions.append(f"no {NO_REFERENCE_SD}, so {own_ugal:g} µGal is taken")
    rates = [each.change_ugal_per_year for each in (value, *values) if each.change_ugal_per_year is not None]
    if rates and rates[0]:
        if day and value.day:
            change_ugal = rates[0] * (day - value.day).days / _DAYS_A_YEAR
            gravity_mgal += change_ugal / 1000
            steps.append(f"to {day} at {rates[0]:+g} µGal a year ({change_ugal:+.1f} µGal)")
        else:
            assumptions.append("its yearly change is not applied, for want of a date")
    origin = None
    if steps or value.day or value.source:
        carried = f", carried {' and '.join(steps)}" if steps else ""
        origin = f"{station.station}: {value.gravity_mgal:.4f} mGal, {_named(value)}{carried}."
    assumption = f"Reference {station.station}: {'; '.join(assumptions)}." if assumptions else None
    return Reference(
        station.station, round(gravity_mgal, 9) if steps else gravity_mgal, sd_mgal, origin, assumption
    )


def _named(value: GravityValue) -> str:
    name = f"the value of {value.day}" if value.day else "the undated value"
    return f"{name} in {value.source}" if value.source else name


def _gradient(station: Station, value: GravityValue) -> tuple[float, float]:
    """Choose the gradient and its SD: the station's, which its readings use too, or else the value's."""
    for each in (station, value):
        if each.gradient_ugal_per_m is not None:
            sd = each.gradient_sd_ugal_per_m
            if sd is None and each.gradient_ugal_per_m == value.gradient_ugal_per_m:
                sd = value.gradient_sd_ugal_per_m
            return each.gradient_ugal_per_m, _MEASURED_GRADIENT_SD_UGAL_PER_M if sd is None else sd
    return NORMAL_GRADIENT_UGAL_PER_M, _UNMEASURED_GRADIENT_SD_UGAL_PER_M

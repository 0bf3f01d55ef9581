"""The vertical gradient of gravity, from occupations at several heights over one mark. It needs no scipy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Literal

import numpy as np
from msgspec import Struct

from gravloop.corrections.constants import NORMAL_GRADIENT_UGAL_PER_M, gradient_at
from gravloop.corrections.times import DAY_S
from gravloop.errors import InputError, listing, suggestion
from gravloop.model import Station
from gravloop.network.arrays import Floats, indicators
from gravloop.survey.results import Occupation
from gravloop.survey.runs import split_runs

Shape = Literal["linear", "quadratic"]
MAX_OCCUPATIONS = 1500
_DEGREES = {"linear": 1, "quadratic": 2}
_LEVEL_SPACING_M = 0.05
"""Heights that are closer than this count as one level."""
_HIGHEST_M = 1000.0
_ASSUMED_NOISE_UGAL = 5.0
_LEAST_NOISE_UGAL = 1.0
_HIGH_NOISE_UGAL = 15.0
_ENOUGH_FREEDOM = 3
_USUAL_DEPARTURE_UGAL_PER_M = 150.0


class GradientPoint(Struct, frozen=True, kw_only=True):
    """An occupation in a gradient survey."""

    occupation: str
    time: datetime
    meter: str
    sensor_height_m: float
    residual_ugal: float
    """Observed less fitted."""


class Transfer(Struct, frozen=True, kw_only=True):
    """Gravity at one height above the mark, less that at another."""

    from_height_m: float
    to_height_m: float
    difference_ugal: float
    sd_ugal: float


class Gradient(Struct, frozen=True, kw_only=True):
    """At `h` metres above the mark, gravity is less by `linear_ugal_per_m h + quadratic_ugal_per_m2 h²`."""

    station: str | None
    """None where the levels have different names."""
    profile: Shape
    drift: Shape
    gradient_ugal_per_m: float
    """How fast gravity falls with height: positive. With a quadratic profile, the mean from 0 to 1 m."""
    sd_ugal_per_m: float
    linear_ugal_per_m: float
    quadratic_ugal_per_m2: float | None
    quadratic_sd_ugal_per_m2: float | None
    levels: int
    noise_ugal: float
    """The SD of one occupation."""
    degrees_of_freedom: int
    drift_ugal_per_day: dict[str, float]
    """By loop."""
    transfers: tuple[Transfer, ...]
    occupations: tuple[GradientPoint, ...]
    warnings: tuple[str, ...]


def fit_gradient(
    occupations: Iterable[Occupation],
    stations: Mapping[str, Station] | None = None,
    *,
    station: str | None = None,
    profile: Shape = "linear",
    drift: Shape = "linear",
    transfers: Iterable[tuple[float, float]] = (),
) -> Gradient:
    """Fit gravity against the sensor's height, with a drift for each loop and a new zero after each tare.

    `stations` must be the list with which the occupations were reduced, as their height correction is undone.
    Without `station`, all occupations are levels over one mark. `transfers` are pairs of heights in metres.

    Raises InputError, saying what to read next, while the occupations do not determine the gradient.
    """
    for shape in {profile, drift} - _DEGREES.keys():
        raise InputError(f"A profile or a drift cannot be {shape!r}. Choose linear or quadratic.")
    used, warnings = _over_the_mark(list(occupations), station)
    heights_m = np.array([_sensor_height_m(each, stations or {}) for each in used])
    values_ugal = np.array([1000 * each.gravity_mgal - each.height_correction_ugal for each in used])
    degree, levels = _DEGREES[profile], _count_levels(heights_m)
    if levels <= degree:
        raise InputError(
            f"A {profile} profile needs {degree + 1} heights at least {100 * _LEVEL_SPACING_M:g} cm apart, "
            f"and there {'is 1' if levels == 1 else f'are {levels}'}. Read at another height."
        )
    loops, others = _drift_and_zeros(used, _DEGREES[drift])
    # Slight differences of height within a level must not pass for the means to tell gradient from drift.
    powers = np.array([-(heights_m**power) for power in range(1, degree + 1)]).T
    inverse = np.linalg.pinv(others, rcond=1e-10)
    free_powers = powers - others @ (inverse @ powers)
    if np.linalg.svd(free_powers, compute_uv=False).min() < (_LEVEL_SPACING_M / 4) ** degree:
        raise InputError(
            "The gradient cannot yet be told from the drift. Read again at a height that this loop has "
            "already had, as in low, high, low, high."
        )
    values_ugal -= values_ugal[0]
    cofactors = np.linalg.inv(free_powers.T @ free_powers)
    free_values = values_ugal - others @ (inverse @ values_ugal)
    terms = cofactors @ free_powers.T @ free_values
    residuals = free_values - free_powers @ terms
    rates = inverse @ (values_ugal - powers @ terms)
    freedom = len(used) - degree - round(float(np.trace(inverse @ others)))
    noise_ugal = _noise_ugal(used, residuals, freedom, warnings)

    def transfer(from_m: float, to_m: float) -> Transfer:
        if not (abs(from_m) <= _HIGHEST_M and abs(to_m) <= _HIGHEST_M):
            raise InputError(
                f"There is no transfer from {from_m:g} to {to_m:g} m. Give metres above the mark."
            )
        steps = np.array([from_m**power - to_m**power for power in range(1, degree + 1)])
        return Transfer(
            from_height_m=from_m,
            to_height_m=to_m,
            difference_ugal=float(steps @ terms),
            sd_ugal=noise_ugal * math.sqrt(steps @ cofactors @ steps),
        )

    first_metre, wanted = transfer(1.0, 0.0), tuple(transfer(*pair) for pair in transfers)
    if abs(first_metre.difference_ugal - NORMAL_GRADIENT_UGAL_PER_M) > _USUAL_DEPARTURE_UGAL_PER_M:
        warnings.append(
            f"The gradient is far from the normal {NORMAL_GRADIENT_UGAL_PER_M} µGal/m. Check that the "
            "heights are in metres, and that all occupations are over one mark."
        )
    if any(max(each.from_height_m, each.to_height_m) > heights_m.max() + 0.5 for each in wanted):
        warnings.append(
            f"A transfer reaches well above the highest level, {heights_m.max():.2f} m. Its SD assumes that "
            "the profile holds there."
        )
    names = {each.station for each in used}
    return Gradient(
        station=names.pop() if len(names) == 1 else None,
        profile=profile,
        drift=drift,
        gradient_ugal_per_m=first_metre.difference_ugal,
        sd_ugal_per_m=first_metre.sd_ugal,
        linear_ugal_per_m=float(terms[0]),
        quadratic_ugal_per_m2=float(terms[1]) if degree == 2 else None,
        quadratic_sd_ugal_per_m2=noise_ugal * math.sqrt(cofactors[1, 1]) if degree == 2 else None,
        levels=levels,
        noise_ugal=noise_ugal,
        degrees_of_freedom=freedom,
        drift_ugal_per_day=dict(zip(loops, rates.tolist(), strict=False)),
        transfers=wanted,
        occupations=tuple(
            GradientPoint(
                occupation=each.id,
                time=each.time,
                meter=each.meter,
                sensor_height_m=h,
                residual_ugal=residual,
            )
            for each, h, residual in zip(used, heights_m.tolist(), residuals.tolist(), strict=True)
        ),
        warnings=tuple(warnings),
    )


def _over_the_mark(occupations: list[Occupation], station: str | None) -> tuple[list[Occupation], list[str]]:
    """Select the occupations that can take part, in time order, and warn of those without a height."""
    chosen = [each for each in occupations if station in (None, each.station)]
    if station is not None and not chosen:
        known = {each.station for each in occupations}
        raise InputError(f"{station} was not occupied. {suggestion(station, known)}")
    measured = sorted((each for each in chosen if each.height_m is not None), key=lambda each: each.time)
    if not measured:
        raise InputError("No occupation has an instrument height. Give each its height above the mark.")
    warnings = []
    if unmeasured := [f"{each.time:%Y-%m-%d %H:%M}" for each in chosen if each.height_m is None]:
        warnings.append(f"Occupations with no height are left out: {listing(unmeasured, limit=5)} UTC.")
    # An occupation that is alone in its run only fixes its own zero.
    runs = split_runs(sorted(measured, key=lambda each: (each.meter, each.loop)))
    used = sorted((each for run in runs if len(run) > 1 for each in run), key=lambda each: each.time)
    used = used or measured[:1]
    if len(used) > MAX_OCCUPATIONS:
        raise InputError(
            f"There are {len(used):,} occupations, and a gradient takes {MAX_OCCUPATIONS:,}. Choose the mark "
            "with --station, or the days with --from and --until."
        )
    return used, warnings


def _sensor_height_m(occupation: Occupation, stations: Mapping[str, Station]) -> float:
    """Recover the sensor's height from the height correction, which knows its place within the meter."""
    applied = gradient_at(stations.get(occupation.station))
    if applied and occupation.height_correction_ugal:
        return occupation.height_correction_ugal / applied
    return 0.0 if applied else occupation.height_m or 0.0


def _count_levels(heights_m: Floats) -> int:
    count, last_m = 0, -math.inf
    for height_m in np.sort(heights_m).tolist():
        if height_m - last_m >= _LEVEL_SPACING_M:
            count, last_m = count + 1, height_m
    return count


def _drift_and_zeros(used: Sequence[Occupation], degree: int) -> tuple[list[str], Floats]:
    """Return the loops, and the columns of their rates, of any quadratic terms and of the runs' zeros."""
    days = np.array([(each.time - used[0].time).total_seconds() / DAY_S for each in used])
    loops = indicators([each.loop for each in used])
    centred = [rows * (days - days[rows > 0].mean()) for rows in loops.values()]
    runs = split_runs(sorted(used, key=lambda each: (each.meter, each.loop)))
    numbers = {id(each): number for number, run in enumerate(runs) for each in run}
    zeros = indicators([numbers[id(each)] for each in used])
    columns = [column**power for power in range(1, degree + 1) for column in centred]
    return list(loops), np.array([*columns, *zeros.values()]).T


def _noise_ugal(used: Sequence[Occupation], residuals: Floats, freedom: int, warnings: list[str]) -> float:
    """Estimate the SD of one occupation. A few residuals can be small by luck, so they cannot shrink it."""
    noise_ugal = math.sqrt(residuals @ residuals / freedom) if freedom > 0 else 0.0
    if noise_ugal > _HIGH_NOISE_UGAL:
        worst = used[int(np.abs(residuals).argmax())]
        warnings.append(
            f"Occupations fit only to {noise_ugal:.0f} µGal; the worst is {worst.station} at "
            f"{worst.time:%Y-%m-%d %H:%M} UTC. Look for a wrong height, a tare or another mark."
        )
    if freedom < _ENOUGH_FREEDOM and noise_ugal < _ASSUMED_NOISE_UGAL:
        warnings.append(
            f"Too few occupations check each other, so {_ASSUMED_NOISE_UGAL:g} µGal of noise is assumed. "
            "Read each height again."
        )
        return _ASSUMED_NOISE_UGAL
    return max(noise_ugal, _LEAST_NOISE_UGAL)

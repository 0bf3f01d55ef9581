"""A meter's scale factor, from loops between stations of known gravity."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

import numpy as np
from msgspec import Struct

from gravloop.corrections.times import DAY_S, Floats
from gravloop.errors import InputError, listing
from gravloop.model import Station
from gravloop.network.absolute import is_reference, reference_at_mark
from gravloop.network.arrays import indicators
from gravloop.survey.results import Occupation
from gravloop.survey.runs import split_runs

MAX_OCCUPATIONS = 1500
_ASSUMED_NOISE_UGAL = 10.0
_LEAST_NOISE_UGAL = 1.0
_HIGH_NOISE_UGAL = 20.0
_LEAST_RANGE_MGAL = 0.1
_USUAL_SCALE_ERROR = 0.01


class CalibrationPoint(Struct, frozen=True, kw_only=True):
    """An occupation in a calibration."""

    time: datetime
    station: str
    mean_mgal: float
    known_mgal: float | None
    residual_ugal: float
    """Observed less fitted, with the known values as they are given."""


class Calibration(Struct, frozen=True, kw_only=True):
    """`scale` multiplies the meter's readings, in place of any scale that it had."""

    meter: str
    scale: float
    scale_sd: float
    """Both parts together."""
    scale_sd_from_readings: float
    scale_sd_from_references: float
    previous_scale: float
    range_mgal: float
    noise_ugal: float
    """Of one occupation."""
    degrees_of_freedom: int
    """Behind `noise_ugal`."""
    drift_ugal_per_day: dict[str, float]
    """By loop."""
    occupations: tuple[CalibrationPoint, ...]
    warnings: tuple[str, ...]


def calibrate(
    occupations: Iterable[Occupation], stations: Mapping[str, Station] | Iterable[Station]
) -> Calibration:
    """Fit one meter's scale, with a linear drift for each loop and a new zero after each tare.

    The occupations bring their tide and other corrections; a scale that they already have is left out.
    Stations of unknown gravity help to fix the drift. The known values are weighted by their SDs.
    """
    if not isinstance(stations, Mapping):
        stations = {each.station: each for each in stations}
    ordered = sorted(occupations, key=lambda each: each.time)
    day = ordered[len(ordered) // 2].time.date() if ordered else None
    occupied = (stations[name] for name in dict.fromkeys(o.station for o in ordered) if name in stations)
    carried = {each.station: reference_at_mark(each, day) for each in occupied if is_reference(each)}
    known = {name: each.gravity_mgal for name, each in carried.items()}
    used, zeros = _usable(ordered, known)
    meter, names = used[0].meter, [each.station for each in used]
    loops = list(dict.fromkeys(each.loop for each in used))
    at = indicators(names)
    references = [name for name in at if name in known]
    days = np.array([(each.time - used[0].time).total_seconds() / DAY_S for each in used])
    drifts = [rows * (days - days[rows > 0].mean()) for rows in indicators([o.loop for o in used]).values()]
    nuisance = [*drifts, *indicators(zeros).values(), *(at[name] for name in at if name not in known)]

    # A reading is (gravity - corrections) / scale + zero + drift, which is linear in 1 / scale.
    base_mgal = known[references[0]]
    given = np.array([known.get(name, base_mgal) - base_mgal for name in names])
    felt = given - np.array([each.gravity_mgal - each.scale * each.mean_mgal for each in used])
    read = np.array([each.mean_mgal - used[0].mean_mgal for each in used])
    if np.abs(_fit(nuisance, given)[1]).max() < _LEAST_RANGE_MGAL / 4:
        raise InputError(
            f"{meter}: the scale cannot be told from the drift, or the known stations differ too little. "
            "Observe A-B-A-B-A in one loop, between stations that differ by tens of mGal."
        )
    rough = _fit([felt, *nuisance], read)[0][0]
    if not 0.5 < rough < 2:
        raise InputError(
            f"{meter} reads {rough:.3g} mGal for each mGal between {listing(references)}. "
            "Check that the stations are not swapped, that their gravity is in mGal, and the meter's factor."
        )
    warnings = [text for name in references if (text := carried[name].assumption)]
    noise_mgal, freedom = _noise_mgal(
        used, [*nuisance, *(at[name] for name in references)], read - rough * felt, warnings
    )

    sds_mgal = {name: carried[name].gravity_sd_mgal or 0.0 for name in references}
    if exact := [name for name, sd in sds_mgal.items() if not sd]:
        warnings.append(
            f"No gravity_sd_mgal above 0 is given for {listing(exact)}, so the uncertainty takes it as 0."
        )
    errors = np.array([at[name] * sd for name, sd in sds_mgal.items()]).T
    whiten = np.linalg.inv(np.linalg.cholesky(noise_mgal**2 * np.eye(len(used)) + errors @ errors.T))
    design = np.array([felt, *nuisance]).T
    gain = np.linalg.pinv(whiten @ design, rcond=1e-11) @ whiten
    solution = gain @ read
    residuals = read - design @ solution
    scale = float(1 / solution[0])
    from_readings = scale**2 * noise_mgal * float(np.linalg.norm(gain[0]))
    from_references = scale**2 * float(np.linalg.norm(gain[0] @ errors))

    # With more than two known stations, their values can contradict each other.
    checks = len(used) - int(np.linalg.matrix_rank(design)) - freedom
    excess = (
        math.sqrt(max(float(np.sum((whiten @ residuals) ** 2)) - freedom, 0) / checks) if checks > 0 else 0.0
    )
    if excess > 3:
        warnings.append(
            f"The known values of {listing(references)} miss each other by {excess:.0f} SDs, and the "
            "uncertainty is widened for it. Check them, and the instrument heights."
        )
    total = math.hypot(from_readings, from_references) * max(excess, 1)
    if abs(scale - 1) > _USUAL_SCALE_ERROR:
        warnings.append("The scale is more than 1% from 1. Check the known values and the meter's factor.")
    values = [known[name] for name in references]
    return Calibration(
        meter=meter,
        scale=scale,
        scale_sd=total,
        scale_sd_from_readings=from_readings,
        scale_sd_from_references=math.sqrt(max(total**2 - from_readings**2, 0)),
        previous_scale=used[-1].scale,
        range_mgal=max(values) - min(values),
        noise_ugal=1000 * noise_mgal,
        degrees_of_freedom=freedom,
        drift_ugal_per_day={loop: float(1000 * scale * solution[i]) for i, loop in enumerate(loops, 1)},
        occupations=tuple(
            CalibrationPoint(
                time=each.time,
                station=each.station,
                mean_mgal=each.mean_mgal,
                known_mgal=known.get(each.station),
                residual_ugal=1000 * residual,
            )
            for each, residual in zip(used, residuals.tolist(), strict=True)
        ),
        warnings=tuple(warnings),
    )


def _usable(occupations: list[Occupation], known: Mapping[str, float]) -> tuple[list[Occupation], list[int]]:
    """Select the occupations of the loops that join known stations, and number each one's run."""
    meters = sorted({each.meter for each in occupations})
    if len(meters) != 1:
        raise InputError(f"A calibration takes the occupations of one meter, not of {len(meters)}.")
    loops: dict[str, list[Occupation]] = defaultdict(list)
    for each in occupations:
        loops[each.loop].append(each)
    used: list[Occupation] = []
    zeros: list[int] = []
    for loop in loops.values():
        visited = {each.station for each in loop}
        if len(visited & known.keys()) >= 2 and len(loop) > 2:
            for run in split_runs(loop):
                zeros += [len(used)] * len(run)
                used += run
    if not used:
        seen = list(dict.fromkeys(each.station for each in occupations))
        raise InputError(
            f"{meters[0]}: no loop goes between two stations of known gravity and back. "
            f"It visits {listing(seen)}; known: {listing(name for name in seen if name in known) or 'none'}. "
            "Observe A-B-A-B-A, and give both their gravity_mgal in the station list (--stations)."
        )
    if len(used) > MAX_OCCUPATIONS:
        raise InputError(
            f"{meters[0]} has {len(used):,} occupations, and a calibration takes {MAX_OCCUPATIONS:,}. "
            "For a whole network use adjust --scale."
        )
    return used, zeros


def _noise_mgal(
    used: Sequence[Occupation], columns: list[Floats], values: Floats, warnings: list[str]
) -> tuple[float, int]:
    """Estimate how well occupations repeat, whatever the known values are, with the degrees of freedom."""
    _, residuals, rank = _fit(columns, values)
    freedom = len(used) - rank
    # A few residuals can be small by luck, but no occupation is better than the mean of its readings.
    least_ugal = max(_LEAST_NOISE_UGAL, float(np.median([each.standard_error_ugal or 0.0 for each in used])))
    if not freedom:
        noise_ugal = max(_ASSUMED_NOISE_UGAL, least_ugal)
        warnings.append(
            f"Nothing checks the run, so {noise_ugal:.0f} µGal of noise is assumed. Add B-A to it."
        )
        return noise_ugal / 1000, 0
    noise_ugal = max(1000 * math.sqrt(residuals @ residuals / freedom), least_ugal)
    if noise_ugal > _HIGH_NOISE_UGAL:
        worst = used[int(np.abs(residuals).argmax())]
        warnings.append(
            f"Occupations repeat only to {noise_ugal:.0f} µGal; the worst is {worst.station} at "
            f"{worst.time:%Y-%m-%d %H:%M} UTC. Look for a tare or a wrong reading, and mark or exclude it."
        )
    return noise_ugal / 1000, freedom


def _fit(columns: list[Floats], values: Floats) -> tuple[Floats, Floats, int]:
    design = np.array(columns).T
    solution, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-11)
    return np.asarray(solution, dtype=np.float64), values - design @ solution, int(rank)

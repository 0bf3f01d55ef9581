"""The mean of one occupation's corrected readings."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

from gravloop.model import Reading
from gravloop.survey.outliers import find_outliers
from gravloop.survey.results import LcrReduction, Observation, Occupation


class Terms(NamedTuple):
    """One reading's scale and corrections."""

    scale: float = 1.0
    screw_ugal: float = 0.0
    tide_ugal: float = 0.0
    loading_ugal: float = 0.0
    pressure_ugal: float = 0.0
    pole_ugal: float = 0.0
    height_ugal: float = 0.0


class Inputs(NamedTuple):
    """All that an occupation depends on, with one entry for each reading in the last three fields."""

    id: str
    loop: str
    run: int
    after_tare: bool
    lcr: LcrReduction | None
    dial: float | None
    missing: frozenset[str]
    """The corrections that some reading lacks."""
    stuck: frozenset[str]
    readings: tuple[Reading, ...]
    counts: tuple[bool, ...]
    terms: tuple[Terms | None, ...]


def reduce_occupation(inputs: Inputs) -> tuple[tuple[Observation, ...], Occupation | None]:
    """Return the corrected readings, and the occupation unless none of them counts."""
    observations = _observe(inputs)
    return observations, _average(inputs, observations)


REMEMBERED_OCCUPATIONS, REMEMBERED_READINGS = 512, 20
reduce_once = functools.lru_cache(maxsize=REMEMBERED_OCCUPATIONS)(reduce_occupation)
"""For finished, short occupations, which a daemon would otherwise reduce again with every new reading."""


def _observe(inputs: Inputs) -> tuple[Observation, ...]:
    """Correct each reading that has a value, and flag the outliers among those that count."""
    rows = [
        (reading, term, counts, term[0] * (reading.reading_mgal or 0.0) + sum(term[1:]) / 1000)
        for reading, term, counts in zip(inputs.readings, inputs.terms, inputs.counts, strict=True)
        if term is not None
    ]
    candidates = [gravity for _, _, counts, gravity in rows if counts]
    fitted = inputs.lcr is not None and inputs.lcr.method == "regression"
    flags = iter([False] * len(candidates) if fitted else find_outliers(candidates))
    observations = []
    for reading, term, counts, gravity in rows:
        outlier = counts and next(flags)
        observations.append(
            Observation(
                reading=reading,
                tide_correction_ugal=term.tide_ugal,
                gravity_mgal=gravity,
                used=counts and not outlier,
                outlier=outlier,
                stuck=reading.id in inputs.stuck,
            )
        )
    return tuple(observations)


def _average(inputs: Inputs, observations: tuple[Observation, ...]) -> Occupation | None:
    known = [term for term in inputs.terms if term is not None]
    used = [(each, term) for each, term in zip(observations, known, strict=True) if each.used]
    if not used:
        return None
    count = len(used)
    readings = [each.reading for each, _ in used]
    first = readings[0]
    mean = Terms(*(math.fsum(column) / count for column in zip(*(term for _, term in used), strict=True)))
    gravity_mgal = math.fsum(each.gravity_mgal for each, _ in used) / count
    squares = math.fsum((each.gravity_mgal - gravity_mgal) ** 2 for each, _ in used)
    scatter_ugal = 1000 * math.sqrt(squares / (count - 1)) if count > 1 else None
    stated = [error for reading in readings if (error := _stated_error_ugal(reading)) is not None]
    errors = [error for error in (scatter_ugal, _rms(stated)) if error is not None]
    pressures = [reading.pressure_hpa for reading in readings if reading.pressure_hpa is not None]
    offset_s = sum((reading.time - first.time).total_seconds() for reading in readings) / count
    lacking = set(inputs.missing)
    if sum(inputs.counts) > sum(each.used or each.outlier for each in observations):
        lacking.add("calibration")  # a dial reading that should count has no value
    return Occupation(
        id=inputs.id,
        time=first.time + timedelta(seconds=round(offset_s, 3)),
        station=first.station,
        meter=first.meter,
        loop=inputs.loop,
        mean_mgal=math.fsum(reading.reading_mgal or 0.0 for reading in readings) / count,
        gravity_mgal=gravity_mgal,
        count=count,
        sd_ugal=scatter_ugal if count > 1 or first.sd_mgal is None else 1000 * first.sd_mgal,
        standard_error_ugal=max(errors) / math.sqrt(count) if errors else None,
        scale=mean.scale,
        screw_correction_ugal=mean.screw_ugal,
        tide_correction_ugal=mean.tide_ugal,
        loading_correction_ugal=mean.loading_ugal,
        pressure_correction_ugal=mean.pressure_ugal,
        pole_correction_ugal=mean.pole_ugal,
        height_correction_ugal=mean.height_ugal,
        dial=inputs.dial,
        height_m=first.height_m,
        pressure_hpa=math.fsum(pressures) / len(pressures) if pressures else None,
        latitude=first.latitude,
        longitude=first.longitude,
        elevation_m=first.elevation_m,
        after_tare=inputs.after_tare,
        run=inputs.run,
        missing_corrections=tuple(sorted(lacking)),
        lcr=inputs.lcr,
        observations=observations,
    )


def _stated_error_ugal(reading: Reading) -> float | None:
    """Return the error of a reading from the SD of its samples, of which one a second is independent."""
    if reading.sd_mgal is None:
        return None
    return 1000 * reading.sd_mgal / math.sqrt(max(reading.duration_s or 1.0, 1.0))


def _rms(values: Sequence[float]) -> float | None:
    return math.sqrt(math.fsum(value * value for value in values) / len(values)) if values else None

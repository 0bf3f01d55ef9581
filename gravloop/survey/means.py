"""The mean of one occupation's corrected readings."""

from __future__ import annotations

import functools
import math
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
    observations, stuck = [], inputs.stuck
    for reading, term, counts, gravity in rows:
        outlier = counts and next(flags)
        observations.append(
            Observation(
                reading=reading,
                tide_correction_ugal=term.tide_ugal,
                gravity_mgal=gravity,
                used=counts and not outlier,
                outlier=outlier,
                stuck=reading.id in stuck,
            )
        )
    return tuple(observations)


def _average(inputs: Inputs, observations: tuple[Observation, ...]) -> Occupation | None:
    readings, terms, gravities_mgal, values_mgal, stated_squares, pressures = [], [], [], [], [], []
    outliers, offset_s = 0, 0.0
    for each, term in zip(observations, filter(None, inputs.terms), strict=True):
        outliers += each.outlier
        if each.used:
            readings.append(reading := each.reading)
            terms.append(term)
            gravities_mgal.append(each.gravity_mgal)
            values_mgal.append(reading.reading_mgal or 0.0)
            offset_s += (reading.time - readings[0].time).total_seconds()
            if reading.sd_mgal is not None:
                # Of a reading's samples, one a second is independent.
                stated_ugal = 1000 * reading.sd_mgal / math.sqrt(max(reading.duration_s or 1.0, 1.0))
                stated_squares.append(stated_ugal * stated_ugal)
            if reading.pressure_hpa is not None:
                pressures.append(reading.pressure_hpa)
    if not readings:
        return None
    count, first = len(readings), readings[0]
    mean = Terms._make([total / count for total in map(math.fsum, zip(*terms, strict=True))])
    gravity_mgal = math.fsum(gravities_mgal) / count
    squares = math.fsum([(each - gravity_mgal) ** 2 for each in gravities_mgal])
    scatter_ugal = 1000 * math.sqrt(squares / (count - 1)) if count > 1 else None
    errors = [math.sqrt(math.fsum(stated_squares) / len(stated_squares))] if stated_squares else []
    if scatter_ugal is not None:
        errors.append(scatter_ugal)
    lacking = set(inputs.missing)
    if sum(inputs.counts) > count + outliers:
        lacking.add("calibration")  # a dial reading that should count has no value
    return Occupation(
        id=inputs.id,
        time=first.time + timedelta(seconds=round(offset_s / count, 3)),
        station=first.station,
        meter=first.meter,
        loop=inputs.loop,
        mean_mgal=math.fsum(values_mgal) / count,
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

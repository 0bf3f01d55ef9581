"""Whether one occupation is good enough to pack up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, linear_regression, median

from msgspec.structs import replace

from gravloop.findings import Finding
from gravloop.quality.wording import RECORD, alarm, amount, counted
from gravloop.survey.results import Observation, Occupation

KEEP_READING = ("settling", "few_readings")
"""The codes that more readings will clear."""
HISTORY = 20
"""How many earlier occupations tell what is usual for a meter."""

MIN_READINGS = 3
TILT_ARCSEC = 20.0
TILT_OF_ONE_ARCSEC = 60.0
LATEST_READINGS = 30
STANDARD_ERROR_UGAL = 8.0
NOISE_TIMES_USUAL = 3.0
REJECTED_PERCENT = 10.0
SETTLING_READINGS = 5
SETTLING_UGAL = 8.0
SETTLING_UGAL_PER_MIN = 1.0
SETTLING_SIGMAS = 3.5
EARLY_BIAS_UGAL = 5.0
JUMP_UGAL = 20.0
JUMP_TIMES_USUAL = 6.0
CONVERSION_PERCENT = 5.0
REDUCTIONS_UGAL = 8.0


def check_occupation(
    occupation: Occupation, *, min_readings: int | None = None, earlier: Sequence[Occupation] = ()
) -> list[Finding]:
    """What is wrong with an occupation. With no warning among the findings, the crew can move on.

    Without `min_readings`, a meter that integrates by itself needs three, and a field book's value one.
    `earlier` are the occupations before this one, which tell what is usual for the meter.
    """
    used = [each for each in occupation.observations if each.used]
    if not used:
        return []
    recording = used[-1].reading.time - used[0].reading.time > RECORD
    if min_readings is None:
        min_readings = MIN_READINGS if used[0].reading.duration_s and used[0].reading.dial is None else 1
    unsteady = (
        _jump(occupation)
        or (None if recording else _settling(occupation, used))
        or _noise(occupation, used, earlier, min_readings)
        or (None if recording else _early(occupation, used))
    )
    findings = (
        _tilt(occupation, used, recording),
        _rejected(occupation, used),
        _conversion(occupation, earlier),
        _reductions(occupation),
        unsteady,
        _few_readings(occupation, used, min_readings),
    )
    return [finding for finding in findings if finding]


def _history(occupation: Occupation, earlier: Sequence[Occupation]) -> list[Occupation]:
    own = [o for o in earlier[-4 * HISTORY :] if o.meter == occupation.meter and o.id != occupation.id]
    return own[-HISTORY:]


def _tilt(occupation: Occupation, used: list[Observation], recording: bool) -> Finding | None:
    tilts = [max(abs(o.reading.tilt_x_arcsec or 0.0), abs(o.reading.tilt_y_arcsec or 0.0)) for o in used]
    mean_arcsec = max(fmean(tilts), fmean(tilts[-LATEST_READINGS:]))
    if max(tilts) <= TILT_OF_ONE_ARCSEC and mean_arcsec <= TILT_ARCSEC:
        return None
    tilted = counted(sum(tilt > TILT_ARCSEC for tilt in tilts), "reading")
    if tilts[-1] <= TILT_ARCSEC:
        remedy = "It is level now: exclude them."
    else:
        remedy = "Level the meter." if recording else "Level the meter, exclude them and read again."
    message = f"Off level by up to {max(tilts):.0f}″ (limit {TILT_ARCSEC:.0f}) in {tilted}. {remedy}"
    return alarm(occupation, "tilt", max(tilts), "arcsec", message)


def _rejected(occupation: Occupation, used: list[Observation]) -> Finding | None:
    rejected = sum(each.reading.rejected or 0 for each in used if each.reading.samples)
    percent = rejected and 100 * rejected / sum(each.reading.samples or 0 for each in used)
    if percent <= REJECTED_PERCENT:
        return None
    message = (
        f"{percent:.0f}% of the samples were rejected (limit {REJECTED_PERCENT:.0f}). "
        "Keep people and traffic away from the meter, and read again."
    )
    return alarm(occupation, "rejected", percent, "%", message)


def _noise(
    occupation: Occupation, used: list[Observation], earlier: Sequence[Occupation], wanted: int
) -> Finding | None:
    error_ugal = occupation.standard_error_ugal or 0.0
    if error_ugal * math.sqrt(len(used) / max(wanted, len(used))) <= STANDARD_ERROR_UGAL:
        return None  # also where the readings that are still due will mend it
    scatter_ugal = (occupation.sd_ugal or 0.0) if len(used) > 1 else 0.0
    scattered = scatter_ugal / math.sqrt(len(used)) > STANDARD_ERROR_UGAL
    if not scattered and used[0].reading.duration_s is None:
        # A field book's SD may be that of samples or of a mean, so only a change in it says anything.
        usual = [o.standard_error_ugal for o in _history(occupation, earlier) if o.standard_error_ugal]
        if not usual or error_ugal <= NOISE_TIMES_USUAL * median(usual):
            return None
    samples_ugal = 1000 * max(each.reading.sd_mgal or 0.0 for each in used)
    sign = f"readings scatter by {amount(scatter_ugal)}" if scattered else f"SD is {amount(samples_ugal)}"
    message = (
        f"Noisy: the {sign}, so the mean is unsure by {error_ugal:.1f} µGal "
        f"(limit {STANDARD_ERROR_UGAL:.0f}). Shelter the meter and take more readings."
    )
    return alarm(occupation, "noise", error_ugal, "µGal", message)


def _settling(occupation: Occupation, used: list[Observation]) -> Finding | None:
    """A trend in the last readings that is both large and clear of their scatter."""
    last = used[-SETTLING_READINGS:]
    values = [1000 * (each.gravity_mgal - last[0].gravity_mgal) for each in last]
    if len(last) < 3 or max(values) - min(values) < SETTLING_UGAL / 2:
        return None
    minutes = [(each.reading.time - last[0].reading.time).total_seconds() / 60 for each in last]
    if minutes[-1] <= 0:
        return None
    rate, start = linear_regression(minutes, values)
    if abs(rate) < max(SETTLING_UGAL_PER_MIN, SETTLING_UGAL / minutes[-1]):
        return None
    squares = sum((value - start - rate * at) ** 2 for at, value in zip(minutes, values, strict=True))
    scatter_ugal = max(math.sqrt(squares / (len(last) - 2)), _least_scatter_ugal(last))
    middle = fmean(minutes)
    if abs(rate) * math.sqrt(sum((at - middle) ** 2 for at in minutes)) < SETTLING_SIGMAS * scatter_ugal:
        return None
    way = "rise" if rate > 0 else "fall"
    message = f"Still settling: the readings {way} by {abs(rate):.1f} µGal a minute. Keep reading."
    return alarm(occupation, "settling", rate, "µGal/min", message)


def _least_scatter_ugal(observations: list[Observation]) -> float:
    """A few readings can lie on a line by chance. None is better than six independent samples a second."""
    stated = [
        1000 * each.reading.sd_mgal / math.sqrt(6 * each.reading.duration_s)
        for each in observations
        if each.reading.sd_mgal and each.reading.duration_s and each.reading.duration_s > 0
    ]
    return max(median(stated) if stated else 0.0, 1.5)


def _early(occupation: Occupation, used: list[Observation]) -> Finding | None:
    """The meter has settled, but its mean still holds readings from before."""
    if len(used) < SETTLING_READINGS + 2 or occupation.lcr:
        return None
    last = [1000 * each.gravity_mgal for each in used[-SETTLING_READINGS:]]
    settled_ugal = fmean(last)
    bias_ugal = 1000 * occupation.gravity_mgal - settled_ugal
    if abs(bias_ugal) < max(EARLY_BIAS_UGAL, (max(last) - min(last)) / 2):
        return None
    misses = [(1000 * each.gravity_mgal - settled_ugal) / bias_ugal for each in used]
    if not (count := next(i for i, miss in enumerate(misses) if miss < 1)):
        return None
    message = (
        f"The meter had not settled at first, which moves the mean by {amount(bias_ugal)}. "
        f"Exclude the first {counted(count, 'reading')}."
    )
    return alarm(occupation, "early_readings", bias_ugal, "µGal", message, level="note")


def _jump(occupation: Occupation) -> Finding | None:
    """The largest step that lasts. Its far side may have been flagged as outliers."""
    kept = [each for each in occupation.observations if each.used or each.outlier]
    values = [1000 * each.gravity_mgal for each in kept]
    if len(values) < 4 or max(values) - min(values) < JUMP_UGAL:
        return None
    changes = [abs(after - before) for before, after in pairwise(values)]
    jumps = []
    for index in range(2, len(values) - 1):
        if changes[index - 1] >= JUMP_UGAL:
            start = max(index - 5, 0)
            step = median(values[index : index + 5]) - median(values[start:index])
            around = changes[start : index - 1] + changes[index : index + 4]
            if abs(step) >= max(JUMP_UGAL, JUMP_TIMES_USUAL * fmean(around)):
                jumps.append((abs(step), step, index))
    if not jumps:
        return None
    _, step, index = max(jumps)
    message = (
        f"The readings jump by {step:+.0f} µGal at {kept[index].reading.time:%H:%M:%S} UTC and stay there. "
        "If the meter was knocked, mark a tare at that time; else exclude the wrong side."
    )
    return replace(alarm(occupation, "jump", step, "µGal", message), time=kept[index].reading.time)


def _few_readings(occupation: Occupation, used: list[Observation], wanted: int) -> Finding | None:
    if len(used) >= wanted:
        return None
    message = f"Only {counted(len(used), 'good reading')} of {wanted}. Take {wanted - len(used)} more."
    return alarm(occupation, "few_readings", len(used), "readings", message)


def _conversion(occupation: Occupation, earlier: Sequence[Occupation]) -> Finding | None:
    if not (own := occupation.lcr):
        return None
    others = [
        o.lcr.conversion
        for o in _history(occupation, earlier)
        if o.lcr and o.lcr.signal_unit == own.signal_unit
    ]
    unlike = [
        other for other in others if 100 * abs(own.conversion - other) > CONVERSION_PERCENT * abs(other)
    ]
    if len(unlike) < 2 or 2 * len(unlike) <= len(others) or not (usual := median(unlike)):
        return None
    percent = 100 * (own.conversion / usual - 1)
    message = (
        f"The conversion factor is {percent:+.0f}% from this meter's usual (limit {CONVERSION_PERCENT:.0f}). "
        "Check the levels and the dial values that were entered, and repeat the sequence."
    )
    return alarm(occupation, "conversion", percent, "%", message)


def _reductions(occupation: Occupation) -> Finding | None:
    if not occupation.lcr or occupation.lcr.standard_mgal is None:
        return None
    gap_ugal = 1000 * (occupation.lcr.standard_mgal - occupation.lcr.regression_mgal)
    if abs(gap_ugal) <= REDUCTIONS_UGAL:
        return None
    message = (
        f"The standard and regression reductions differ by {amount(gap_ugal)} (limit {REDUCTIONS_UGAL:.0f}). "
        "A dial value is mistyped or the meter had not settled: exclude that step, or repeat the sequence."
    )
    return alarm(occupation, "reductions", gap_ugal, "µGal", message)

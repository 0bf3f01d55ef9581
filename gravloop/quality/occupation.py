"""Judges whether one occupation is good enough to pack up."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import fmean, median

from msgspec.structs import replace

from gravloop.findings import Finding
from gravloop.model import Station
from gravloop.quality.moves import check_moved
from gravloop.quality.wording import RECORDING, alarm, counted, exclusion
from gravloop.survey.results import Observation, Occupation
from gravloop.survey.verdict_text import amount, signed_amount
from gravloop.text import iso_time

KEEP_READING = ("settling", "few_readings", "outlier")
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
    occupation: Occupation,
    *,
    min_readings: int | None = None,
    earlier: Sequence[Occupation] = (),
    stations: Mapping[str, Station] | None = None,
    expected: Mapping[str, tuple[float, float]] | None = None,
    left: bool = False,
) -> list[Finding]:
    """Return what is wrong with an occupation. With no warning among the findings, the crew can move on.

    Without `min_readings`, a meter that integrates by itself needs three, and a field book's value one.
    `earlier` are the occupations before this one. With `stations` and the office's `expected` values, they
    tell to which station a meter may have been moved. `left` says that no more readings will come, so that
    the advice is about what can still be done, and what matters little is a note.
    """
    used = [each for each in occupation.observations if each.used]
    if not used:
        return []
    recording = used[-1].reading.time - used[0].reading.time > RECORDING
    if min_readings is None:
        min_readings = MIN_READINGS if used[0].reading.duration_s and used[0].reading.dial is None else 1
    unsteady = (
        check_moved(occupation, earlier, stations or {}, expected or {}, left=left)
        or _jump(occupation)
        or (None if left else _newest_is_off(occupation))
        or (None if recording else _settling(occupation, used, left))
        or _noise(occupation, used, earlier, min_readings, left)
        or (None if recording else _early(occupation, used))
    )
    findings = (
        unsteady if unsteady and unsteady.code == "moved" else None,
        _tilt(occupation, used, recording, left),
        _rejected(occupation, used),
        _conversion(occupation, earlier),
        _reductions(occupation),
        unsteady if unsteady and unsteady.code != "moved" else None,
        _few_readings(occupation, used, min_readings, left),
    )
    return [finding for finding in findings if finding]


def _newest_is_off(occupation: Occupation) -> Finding | None:
    """Only the next reading can tell a spike from the start of a jump."""
    newest = next(each for each in reversed(occupation.observations) if each.used or each.outlier)
    miss_ugal = 1000 * (newest.gravity_mgal - occupation.gravity_mgal)
    if not newest.outlier or abs(miss_ugal) < JUMP_UGAL:
        return None
    message = (
        f"The newest reading is {amount(miss_ugal)} from the others. Take one more, to see if it stays there."
    )
    return alarm(occupation, "outlier", miss_ugal, "µGal", message, exclusion([newest]))


def _history(occupation: Occupation, earlier: Sequence[Occupation]) -> list[Occupation]:
    own = [o for o in earlier[-4 * HISTORY :] if o.meter == occupation.meter and o.id != occupation.id]
    return own[-HISTORY:]


def _tilt(occupation: Occupation, used: list[Observation], recording: bool, left: bool) -> Finding | None:
    tilts = [max(abs(o.reading.tilt_x_arcsec or 0.0), abs(o.reading.tilt_y_arcsec or 0.0)) for o in used]
    if max(tilts) <= TILT_ARCSEC:
        return None
    mean_arcsec = max(fmean(tilts), fmean(tilts[-LATEST_READINGS:]))
    if max(tilts) <= TILT_OF_ONE_ARCSEC and mean_arcsec <= TILT_ARCSEC:
        return None
    tilted = [each for each, tilt in zip(used, tilts, strict=True) if tilt > TILT_ARCSEC]
    # A Scintrex corrects for tilt, and up to this angle the correction is under 42 µGal.
    slight = left and max(tilts) <= TILT_OF_ONE_ARCSEC and used[0].reading.dial is None
    if slight:
        advice = "The meter's tilt correction should cover that; exclude them if they stand out."
    elif left:
        advice = "Exclude them." if len(tilted) < len(used) else "Read this station again."
    elif tilts[-1] <= TILT_ARCSEC:
        advice = "It is level now: exclude them."
    else:
        advice = "Level the meter." if recording else "Level the meter, exclude them and read again."
    readings = counted(len(tilted), "reading")
    message = f"Off level by up to {max(tilts):.0f}″ (limit {TILT_ARCSEC:.0f}) in {readings}. {advice}"
    remedies = [] if recording and len(tilted) > LATEST_READINGS else [exclusion(tilted)]
    return alarm(
        occupation, "tilt", max(tilts), "arcsec", message, *remedies, level="note" if slight else "warning"
    )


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
    occupation: Occupation, used: list[Observation], earlier: Sequence[Occupation], wanted: int, left: bool
) -> Finding | None:
    """Judge by the repeats. The SD of a single reading's samples counts only if it is unusual."""
    count = len(used)
    if count > 1:
        error_ugal = (occupation.sd_ugal or 0.0) / math.sqrt(count)
        sign = f"readings scatter by {amount(occupation.sd_ugal or 0.0)}"
    else:
        error_ugal = occupation.standard_error_ugal or 0.0
        sd_mgal = used[0].reading.sd_mgal or 0.0
        usual = [sd for o in _history(occupation, earlier) if (sd := o.observations[0].reading.sd_mgal)]
        if not usual or sd_mgal <= NOISE_TIMES_USUAL * median(usual):
            return None
        sign = f"SD is {amount(1000 * sd_mgal)}"
    due = count if left else max(wanted, count)
    if error_ugal * math.sqrt(count / due) <= STANDARD_ERROR_UGAL:
        return None  # also where the readings that are still due will mend it
    advice = "Read it again if it must be better." if left else "Shelter the meter and take more readings."
    message = (
        f"Noisy: the {sign}, so the mean is unsure by {error_ugal:.1f} µGal "
        f"(limit {STANDARD_ERROR_UGAL:.0f}). {advice}"
    )
    return alarm(occupation, "noise", error_ugal, "µGal", message)


def _settling(occupation: Occupation, used: list[Observation], left: bool) -> Finding | None:
    """Report a trend in the last readings that is both large and clear of their scatter."""
    last = used[-SETTLING_READINGS:]
    values = [1000 * (each.gravity_mgal - last[0].gravity_mgal) for each in last]
    if len(last) < 3 or max(values) - min(values) < SETTLING_UGAL / 2:
        return None
    minutes = [(each.reading.time - last[0].reading.time).total_seconds() / 60 for each in last]
    if minutes[-1] <= 0:
        return None
    middle = sum(minutes) / len(minutes)
    spread = sum((at - middle) ** 2 for at in minutes)
    rate = sum((at - middle) * value for at, value in zip(minutes, values, strict=True)) / spread
    if abs(rate) < max(SETTLING_UGAL_PER_MIN, SETTLING_UGAL / minutes[-1]):
        return None
    start = fmean(values) - rate * middle
    squares = sum((value - start - rate * at) ** 2 for at, value in zip(minutes, values, strict=True))
    scatter_ugal = max(math.sqrt(squares / (len(last) - 2)), _least_scatter_ugal(last))
    if abs(rate) * math.sqrt(spread) < SETTLING_SIGMAS * scatter_ugal:
        return None
    if left:
        change = signed_amount(rate * minutes[-1])
        message = f"The last {len(last)} readings still changed by {change}. Let the meter settle for longer."
        slight = abs(rate * minutes[-1]) < JUMP_UGAL
        return alarm(occupation, "settling", rate, "µGal/min", message, level="note" if slight else "warning")
    way = "rise" if rate > 0 else "fall"
    message = f"Still settling: the readings {way} by {abs(rate):.1f} µGal a minute. Keep reading."
    return alarm(occupation, "settling", rate, "µGal/min", message)


def _least_scatter_ugal(observations: list[Observation]) -> float:
    """Return a floor for the scatter, from six samples a second: a few readings can line up by chance."""
    stated = [
        1000 * each.reading.sd_mgal / math.sqrt(6 * each.reading.duration_s)
        for each in observations
        if each.reading.sd_mgal and each.reading.duration_s and each.reading.duration_s > 0
    ]
    return max(median(stated) if stated else 0.0, 1.5)


def _early(occupation: Occupation, used: list[Observation]) -> Finding | None:
    """Report a mean that holds readings from before the meter had settled."""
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
    return alarm(
        occupation, "early_readings", bias_ugal, "µGal", message, exclusion(used[:count]), level="note"
    )


def _jump(occupation: Occupation) -> Finding | None:
    """Report the largest step that lasts. Its far side may have been flagged as outliers."""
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
        f"The readings jump by {signed_amount(step)} at {kept[index].reading.time:%H:%M:%S} UTC and stay "
        "there. If the meter was knocked, mark a tare at that time; else exclude the wrong side."
    )
    time = kept[index].reading.time
    tare = {"verb": "tare", "meter": occupation.meter, "time": iso_time(time)}
    sides = map(exclusion, (side for side in (kept[index:], kept[:index]) if len(side) <= LATEST_READINGS))
    return replace(alarm(occupation, "jump", step, "µGal", message, tare, *sides), time=time)


def _few_readings(occupation: Occupation, used: list[Observation], wanted: int, left: bool) -> Finding | None:
    if len(used) >= wanted:
        return None
    message = f"Only {counted(len(used), 'good reading')} of {wanted}."
    if left:
        return alarm(occupation, "few_readings", len(used), "readings", message, level="note")
    return alarm(
        occupation, "few_readings", len(used), "readings", f"{message} Take {wanted - len(used)} more."
    )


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

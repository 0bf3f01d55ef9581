"""A meter's calibration: its scale factor on each day, and its periodic screw errors."""

from __future__ import annotations

import math
from datetime import UTC, date

import numpy as np

from gravloop.corrections.batch import Batch
from gravloop.corrections.times import DAY_S, Floats
from gravloop.parameters import DatedScale, Meter

_LOOP_GAP_S = 6 * 3600
_UNIX_DAY = date(1970, 1, 1).toordinal()


def scale_factors(batch: Batch, meter: Meter) -> Floats:
    """Where dated scales overlap, the one that begins last holds. Outside them all, the nearest is used."""
    if not meter.scales:
        return batch.zeros() + (meter.scale or 1.0)
    scales = sorted(meter.scales, key=lambda each: each.valid_from or date.min)[::-1]
    days = batch.seconds // DAY_S + _UNIX_DAY
    first = np.array([[(each.valid_from or date.min).toordinal()] for each in scales])
    last = np.array([[(each.valid_until or date.max).toordinal()] for each in scales])
    days_outside = np.maximum(np.maximum(first - days, days - last), 0)
    chosen, lapsed = days_outside.argmin(axis=0), days_outside.min(axis=0) > 0
    for index in sorted(set(chosen[lapsed].tolist())):
        affected = lapsed & (chosen == index)
        day = batch.readings[int(affected.argmax())].time.astimezone(UTC).date()
        remedy = "Add a scale for that day to the meter's scales, or extend this one's dates."
        batch.report(affected, "calibration_expired", "error", _lapse(scales[index], day), remedy)
    factors: Floats = np.array([each.scale for each in scales])[chosen]
    _report_change_within_a_loop(batch, factors)
    return factors


def screw_corrections_ugal(batch: Batch, meter: Meter) -> Floats:
    corrections = batch.zeros()
    if meter.screw:
        dial = batch.column("dial")
        known = np.isfinite(dial)
        what = "screw errors are not corrected, because the readings have no dial value"
        batch.report(~known, "screw_missing", "warning", what, "Give dial in place of reading_mgal.")
        for error in meter.screw:
            angle = math.tau * (dial[known] % error.period / error.period) + math.radians(error.phase_deg)
            corrections[known] -= error.amplitude_ugal * np.sin(angle)
    return corrections


def _lapse(scale: DatedScale, day: date) -> str:
    if scale.valid_until and day > scale.valid_until:
        return (
            f"the calibration (scale {scale.scale}) expired on {scale.valid_until}, before a reading of {day}"
        )
    return (
        f"the calibration (scale {scale.scale}) holds only from {scale.valid_from}, after a reading of {day}"
    )


def _report_change_within_a_loop(batch: Batch, factors: Floats) -> None:
    """Warn of a change of scale, which multiplies thousands of mGal and so looks like a tare."""
    order = np.argsort(batch.seconds, kind="stable")
    steps = np.diff(factors[order])
    for index in np.flatnonzero((steps != 0) & (np.diff(batch.seconds[order]) <= _LOOP_GAP_S)).tolist():
        reading = batch.readings[order[index + 1]]
        jump_ugal = 1000 * steps[index] * (reading.reading_mgal or 0.0)
        what = f"the scale changes within a loop on {reading.time:%Y-%m-%d}, a jump of {jump_ugal:+.0f} µGal"
        remedy = "Let the new scale begin on a day (UTC) between loops."
        batch.report(np.arange(len(order)) == order[index + 1], "scale_change", "warning", what, remedy)

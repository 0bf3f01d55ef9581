"""A continuous record as a TSoft file, whose samples must be evenly spaced."""

from __future__ import annotations

import re
import statistics
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from itertools import pairwise

from gravloop.advice.about_results import OTHER_STATION
from gravloop.errors import InputError, listing
from gravloop.export.sheets import Warn
from gravloop.survey.results import Observation

UNDEFINED = "99999999999.999"
"""The customary 9999.999 lies among a meter's readings in nm/s²."""
MAX_SAMPLES = 2_000_000
GAP_STEPS = 1.5
_NM_S2_PER_MGAL = 10_000
_CHANNELS: tuple[tuple[str, str, Callable[[Observation], float | None], float], ...] = (
    ("Reading", "nm/s^2", lambda each: each.reading.reading_mgal, _NM_S2_PER_MGAL),
    ("Tide_correction", "nm/s^2", lambda each: each.tide_correction_ugal, _NM_S2_PER_MGAL / 1000),
    ("Corrected_gravity", "nm/s^2", lambda each: each.gravity_mgal, _NM_S2_PER_MGAL),
    ("SD", "nm/s^2", lambda each: each.reading.sd_mgal, _NM_S2_PER_MGAL),
    ("Tilt_X", "arcsec", lambda each: each.reading.tilt_x_arcsec, 1),
    ("Tilt_Y", "arcsec", lambda each: each.reading.tilt_y_arcsec, 1),
    ("Temperature", "mK", lambda each: each.reading.temperature_mk, 1),
    ("Pressure", "hPa", lambda each: each.reading.pressure_hpa, 1),
)


def write_tsoft(observations: Sequence[Observation], warn: Warn) -> bytes:
    """Write one meter's record at the station where it read most. Outliers stay, for TSoft to edit."""
    kept = [each for each in observations if each.used or each.outlier]
    counts = Counter(each.reading.station for each in kept)
    station = max(counts, key=counts.__getitem__, default="")
    by_time = {each.reading.time.timestamp(): each for each in kept if each.reading.station == station}
    if len(by_time) < 2:
        raise InputError(
            "TSoft takes a continuous record, and no station has two readings with their corrections. "
            "Export CSV instead."
        )
    if len(counts) > 1:
        others = listing(name for name in counts if name != station)
        warn(f"The record is that of {station}, which has most readings. {OTHER_STATION} {others}.")
    times = sorted(by_time)
    step_s = max(round(statistics.median_low(later - time for time, later in pairwise(times))), 1)
    grid = range(round(times[0]), round(times[-1]) + 1, step_s)
    if len(grid) > MAX_SAMPLES:
        raise InputError(
            f"The record at {station} would have {len(grid):,} samples of {step_s} s, and the limit is "
            f"{MAX_SAMPLES:,}. Export a shorter one."
        )
    channels = [
        (name, unit, [None if value is None else value * factor for value in values])
        for name, unit, value_of, factor in _CHANNELS
        if (values := [value_of(by_time[time]) for time in times]).count(None) < len(times)
    ]
    blends = [_blend(times, time, step_s) for time in grid]
    if between := sum(blend is not None and blend[0] != blend[1] for blend in blends):
        warn(
            f"The readings are unevenly spaced: {between} samples, at steps of {step_s} s, are interpolated."
        )
    place = ":".join(
        re.sub(r"[^\w.-]", "_", text, flags=re.ASCII) for text in (station, kept[0].reading.meter)
    )
    lines = ["[TSF-file] v01.0", "", "[TIMEFORMAT] DATETIME", "", f"[INCREMENT] {step_s}", "", "[CHANNELS]"]
    lines += [*(f"  {place}:{name}" for name, _, _ in channels), "", "[UNITS]"]
    lines += [*(f"  {unit}" for _, unit, _ in channels), "", f"[UNDETVAL] {UNDEFINED}", "", "[COMMENT]"]
    lines += ["Written by gravloop. Times are UTC, at the middle of a reading. Corrections are added.", ""]
    lines += [f"[COUNTINFO] {len(grid)}", "", "[DATA]"]
    for time, blend in zip(grid, blends, strict=True):
        cells = "".join(f" {_sample(values, blend):>15}" for _, _, values in channels)
        lines.append(f"{datetime.fromtimestamp(time, UTC):%Y %m %d  %H %M %S}{cells}")
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")


def _blend(times: list[float], time: float, step_s: float) -> tuple[int, int, float] | None:
    """Return the readings before and after a time, and the later one's share. In a gap, return None."""
    after = min(bisect_left(times, time - 0.5), len(times) - 1)
    if abs(times[after] - time) <= 0.5:
        return after, after, 0.0
    span_s = times[after] - times[after - 1]
    if span_s <= GAP_STEPS * step_s:
        return after - 1, after, (time - times[after - 1]) / span_s
    # At the edge of a gap, the nearest reading stands for the sample, so that a lone one is not lost.
    nearest = min(after - 1, after, key=lambda index: abs(times[index] - time))
    return (nearest, nearest, 0.0) if -step_s / 2 <= times[nearest] - time < step_s / 2 else None


def _sample(values: list[float | None], blend: tuple[int, int, float] | None) -> str:
    if blend is None or (before := values[blend[0]]) is None or (after := values[blend[1]]) is None:
        return UNDEFINED
    return f"{before + (after - before) * blend[2]:z.3f}"

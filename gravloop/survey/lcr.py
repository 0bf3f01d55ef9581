"""Reduction of an LCR feedback sequence (Everaerts et al. 2002, BGI Bulletin 90, section 4.1).

    k = (dial₊ - dial₋) / (signal₊ - signal₋)        corrected dial = dial - k * (signal - signal at null)

The standard method averages the readings after the two displacements. The regression fits dial against
signal over all readings, and its intercept is the mean of the dials corrected with its slope.
"""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from gravloop.advice.about_results import GIVE_NULL
from gravloop.corrections.dial import dial_to_mgal
from gravloop.errors import InputError
from gravloop.model import Reading
from gravloop.parameters import LcrMethod, Meter
from gravloop.survey.results import LcrReduction

FULL_SEQUENCE_READINGS = 3
MIN_DISPLACEMENT_SPAN = 0.06
"""Counter units between the two displacements. The procedure asks for about 0.2."""
NEAR_NULL = 0.05
"""Counter units. In a sequence without labels, a reading further from the null is a displacement."""


class Calibration(NamedTuple):
    """The counter units for each unit of signal, from one occupation's two displacements."""

    conversion: float
    finals: list[int]
    """The indices of the readings that follow them."""


class Converted(NamedTuple):
    """One occupation's dial readings in mGal."""

    values_mgal: list[float | None]
    counts: list[bool]
    """Which readings belong in the mean."""
    reduction: LcrReduction | None = None
    dial: float | None = None


def signals(readings: Sequence[Reading], meter: Meter) -> list[float]:
    """Return each signal less that at the null. A reading with none was made at the null."""
    hertz = [reading.signal_hz for reading in readings if reading.signal_hz is not None]
    null_hz = meter.null_signal_hz
    if null_hz is None and hertz and min(hertz) > 0:  # with zero or less among them, they are differences
        raise InputError(
            f"Meter {readings[0].meter} gives a frequency, and its frequency at the null is not known. "
            f"{GIVE_NULL.format(readings[0].meter)}"
        )
    return [
        (reading.signal_mv or 0.0) if reading.signal_hz is None else reading.signal_hz - (null_hz or 0.0)
        for reading in readings
    ]


def calibrate(readings: Sequence[Reading], offsets: Sequence[float]) -> Calibration | None:
    """Find the two displacements, by their labels or else as the highest and lowest dial."""
    dials = [reading.dial or 0.0 for reading in readings]
    kept = [i for i, reading in enumerate(readings) if not reading.excluded]
    steps = {readings[i].step: i for i in kept}
    if labelled := any(steps):
        plus, minus = steps.get("plus"), steps.get("minus")
    else:
        spans = [span for span in (kept[1:], kept) if span]  # the coarse null may lie far off
        pairs = [(max(span, key=dials.__getitem__), min(span, key=dials.__getitem__)) for span in spans]
        plus, minus = max(pairs, key=lambda p: min(dials[p[0]] - dials[p[1]], 0.15), default=(None, None))
    if plus is None or minus is None or offsets[plus] == offsets[minus] or dials[plus] == dials[minus]:
        return None
    if not labelled and dials[plus] - dials[minus] < MIN_DISPLACEMENT_SPAN:
        return None
    conversion = (dials[plus] - dials[minus]) / (offsets[plus] - offsets[minus])
    if labelled:
        return Calibration(conversion, [i for i in kept if readings[i].step == "reading"])
    after = [i for i in kept if i > max(plus, minus)]
    return Calibration(conversion, [i for i in after if abs(conversion * offsets[i]) <= NEAR_NULL] or after)


def convert(
    readings: Sequence[Reading], meter: Meter, *, method: LcrMethod | None, usual_conversion: float | None
) -> Converted:
    """Turn one occupation's dials into mGal.

    Where it has no displacements of its own, `usual_conversion` stands in. Without either, a reading off
    the null has no value.
    """
    offsets = signals(readings, meter)
    dials = [reading.dial or 0.0 for reading in readings]
    kept = [i for i, reading in enumerate(readings) if not reading.excluded]

    def to_mgal(conversion: float | None) -> list[float | None]:
        return [
            None
            if conversion is None and offset
            else _value(reading, dial - (conversion or 0.0) * offset, meter)
            for reading, dial, offset in zip(readings, dials, offsets, strict=True)
        ]

    def result(conversion: float | None, chosen: list[int], reduction: LcrReduction | None) -> Converted:
        corrected = [dials[i] - (conversion or 0.0) * offsets[i] for i in chosen]
        among = set(chosen)
        counts = [i in among for i in range(len(readings))]
        return Converted(
            to_mgal(conversion), counts, reduction, statistics.fmean(corrected) if chosen else None
        )

    calibration = calibrate(readings, offsets)
    if calibration is None:
        return result(usual_conversion, [i for i in kept if readings[i].step in (None, "reading")], None)

    conversion, finals = calibration
    slope = statistics.linear_regression([offsets[i] for i in kept], [dials[i] for i in kept]).slope
    if not finals and any(reading.step for reading in readings):
        return result(conversion, [], None)  # the sequence is under way, or was abandoned
    if not finals or method is None:
        method = "standard" if len(finals) >= FULL_SEQUENCE_READINGS else "regression"
    standard_mgal, standard_sd_ugal = _mean_and_sd(to_mgal(conversion), finals)
    regression_mgal, regression_sd_ugal = _mean_and_sd(to_mgal(slope), kept)
    reduction = LcrReduction(
        method=method,
        conversion=conversion,
        signal_unit="Hz" if any(reading.signal_hz is not None for reading in readings) else "mV",
        standard_mgal=standard_mgal,
        standard_sd_ugal=standard_sd_ugal,
        regression_mgal=regression_mgal or 0.0,
        regression_sd_ugal=regression_sd_ugal,
    )
    return result(conversion, finals, reduction) if method == "standard" else result(slope, kept, reduction)


def _value(reading: Reading, dial: float, meter: Meter) -> float | None:
    # The agent has applied the polarity of its day. The settings now in force may have put that right.
    sign = (reading.polarity or 1) * (meter.polarity or reading.polarity or 1)
    try:
        return dial_to_mgal(dial, meter) + sign * (reading.signal_mgal or 0.0)
    except InputError as error:
        if reading.excluded:
            return None
        raise InputError(f"Meter {reading.meter}: {error.message}") from error


def _mean_and_sd(values: Sequence[float | None], chosen: list[int]) -> tuple[float | None, float | None]:
    numbers = [value for i in chosen if (value := values[i]) is not None]
    if not numbers:
        return None, None
    mean = statistics.fmean(numbers)
    squares = sum((number - mean) ** 2 for number in numbers)
    return mean, 1000 * (squares / (len(numbers) - 1)) ** 0.5 if len(numbers) > 1 else None

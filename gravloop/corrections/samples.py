"""A CG-5 reading, integrated again from its 6 Hz samples."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from gravloop.corrections.times import Floats
from gravloop.errors import InputError
from gravloop.model import Reading, Samples

_SAMPLE_BYTES = 16
_FEWEST_SAMPLES = 6
_GRAVITY_FULL_SCALE = 2**29
_TILT_VOLTS_PER_COUNT, _TILT_LEVEL_VOLTS = 0.000076295, 2.5
_TILT_MGAL_PER_ARCSEC2 = 981_000 * math.radians(1 / 3600) ** 2 / 2
_SD_PER_MEDIAN_DEVIATION = 1.4826
_SPIKE_SDS = 6.0
_TAPERED_SHARE = 0.25  # at each end: 15 s of a minute, which is two periods of microseism
_AGREEMENT_MGAL = 0.05


def integrate_samples(samples: Samples, reading: Reading, *, method: Literal["mean", "tapered"]) -> float:
    """The reading in mGal, with the meter's tilt, temperature and drift terms and without a tide.

    Each sample is corrected for its own tilt. `mean` then averages them all. `tapered` clips spikes and
    weights the samples with a Tukey window, so that a broken period of microseism at either end counts less.
    """
    keep = "Use the meter's own value."
    if method not in ("mean", "tapered"):
        raise InputError(f"There is no method {method} for samples. Choose mean or tapered.")
    if len(samples.data) % _SAMPLE_BYTES or len(samples.data) < _FEWEST_SAMPLES * _SAMPLE_BYTES:
        raise InputError(f"The reading's samples are cut short. {keep}")
    if reading.temperature_mk is None:
        raise InputError(f"The reading has no temperature to correct its samples with. {keep}")
    gravity, tilt_x, tilt_y, _ = np.frombuffer(samples.data, ">i4").reshape(-1, 4).T.astype(np.float64)
    x = (tilt_x * _TILT_VOLTS_PER_COUNT - _TILT_LEVEL_VOLTS) * samples.tilt_x_scale - samples.tilt_x_offset
    y = (tilt_y * _TILT_VOLTS_PER_COUNT - _TILT_LEVEL_VOLTS) * samples.tilt_y_scale - samples.tilt_y_offset
    levelled_mgal = samples.gcal1_mgal * gravity / _GRAVITY_FULL_SCALE + _TILT_MGAL_PER_ARCSEC2 * (
        x * x + y * y
    )
    value_mgal = (
        (float(levelled_mgal.mean()) if method == "mean" else _tapered_mean(levelled_mgal))
        + samples.gref_mgal
        - samples.drift_mgal_per_day * samples.drift_days
        - samples.tempco_mgal_per_mk * reading.temperature_mk
    )
    # The samples have no checksum, and the constants may be another day's: check them by the meter's value.
    shown_mgal = value_mgal if reading.reading_mgal is None else reading.reading_mgal
    if not abs(value_mgal - shown_mgal) <= _AGREEMENT_MGAL + (reading.sd_mgal or 0.0):
        raise InputError(
            f"The samples give {value_mgal:.3f} mGal where the meter gave {shown_mgal:.3f}. {keep}"
        )
    return value_mgal


def _tapered_mean(values: Floats) -> float:
    middle = np.median(values)
    limit = _SPIKE_SDS * _SD_PER_MEDIAN_DEVIATION * np.median(np.abs(values - middle))
    along = (np.arange(len(values)) + 0.5) / len(values)
    rise = np.minimum(np.minimum(along, 1 - along) / _TAPERED_SHARE, 1)
    return float(
        middle + np.average(np.clip(values - middle, -limit, limit), weights=np.sin(np.pi / 2 * rise) ** 2)
    )

from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.corrections.samples import integrate_samples
from gravloop.errors import InputError
from gravloop.model import Reading, Samples

SECONDS = np.arange(360) / 6
READING = Reading(
    id="r",
    time=datetime(2024, 1, 1, tzinfo=UTC),
    meter="m",
    station="A",
    reading_mgal=5000.0,
    temperature_mk=0.0,
)


def samples(extra_mgal=0.0, tilt_x=0.0, tilt_y=0.0, **constants):
    counts = np.zeros((len(SECONDS), 4))
    counts[:, 0] = (5000 + extra_mgal) / 8000 * 2**29
    counts[:, 1] = ((tilt_x - 40) / 600 + 2.5) / 0.000076295
    counts[:, 2] = ((7 - tilt_y) / 640 + 2.5) / 0.000076295
    plain = Samples(
        reading="r",
        meter="m",
        data=counts.round().astype(">i4").tobytes(),
        gref_mgal=0,
        gcal1_mgal=8000,
        tilt_x_scale=600,
        tilt_y_scale=640,
        tilt_x_offset=-40,
        tilt_y_offset=7,
        tempco_mgal_per_mk=-0.13,
        drift_mgal_per_day=0.5,
        drift_days=0,
    )
    return replace(plain, **constants)


def error_ugal(made, method):
    return 1000 * (integrate_samples(made, READING, method=method) - 5000)


@pytest.mark.parametrize("method", ["mean", "tapered"])
def test_tilt_temperature_and_drift_are_corrected(method):
    lost_to_tilt = 981_000 * (1 - np.cos(np.radians(50 / 3600)))
    made = samples(-lost_to_tilt - 100 + 0.5 * 4 + 0.13 * 2, 30, -40, gref_mgal=100, drift_days=4)
    value = integrate_samples(made, replace(READING, temperature_mk=-2.0), method=method)
    assert value == pytest.approx(5000, abs=1e-4)


def test_a_meter_that_rocks_about_level_is_corrected_sample_by_sample():
    tilt = 60 * np.sin(2 * np.pi * SECONDS / 5)
    assert abs(error_ugal(samples(-981_000 * (1 - np.cos(np.radians(tilt / 3600))), tilt), "mean")) < 0.1


def test_the_taper_leaves_less_of_microseism_than_the_mean():
    waves = np.random.default_rng(1).uniform((4, 0), (8, 2 * np.pi), (100, 2))
    shaken = [samples(0.2 * np.sin(2 * np.pi * SECONDS / period + phase)) for period, phase in waves]
    assert np.std([error_ugal(each, "mean") for each in shaken]) > 2.5
    assert np.std([error_ugal(each, "tapered") for each in shaken]) < 0.4


def test_a_knock_moves_the_mean_but_not_the_tapered_value():
    knocked = 0.02 * np.sin(2 * np.pi * SECONDS / 5) + 3.0 * (abs(SECONDS - 30) < 0.2)
    assert error_ugal(samples(knocked), "mean") == pytest.approx(25, abs=0.1)
    assert abs(error_ugal(samples(knocked), "tapered")) < 2


@pytest.mark.parametrize(
    ("made", "words"),
    [
        (samples(data=b""), "cut short"),
        (samples(data=bytes(1001)), "cut short"),
        (samples(gcal1_mgal=8001), "where the meter gave 5000.000"),
        (samples(drift_days=float("nan")), "give nan"),
    ],
)
def test_samples_that_cannot_be_right_are_refused(made, words):
    with pytest.raises(InputError, match=words):
        integrate_samples(made, READING, method="mean")

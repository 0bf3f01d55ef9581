import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.model import Station
from gravloop.network.gradient import fit_gradient
from gravloop.survey.results import Occupation

LEVELS = [0.2, 0.7, 1.2, 0.2, 1.2, 0.7, 0.2, 0.7, 1.2]


def survey(heights, *, quadratic=0.0, errors=None, applied=308.6, tare_at=None):
    """Gravity falls by 280 µGal/m. The meter drifts by 500 µGal a day, and its sensor is 0.2 m down."""
    occupations = []
    for n, h in enumerate(heights):
        days, tared = (n + 0.3 * (n % 2)) / 100, tare_at is not None and n >= tare_at
        ugal = -280 * h - quadratic * h * h + 500 * days + 400 * tared + (0 if errors is None else errors[n])
        occupations.append(
            Occupation(
                id=str(n),
                time=datetime(2024, 5, 1, tzinfo=UTC) + timedelta(days),
                station="Pier",
                meter="M",
                loop="M 1",
                run=int(tared),
                mean_mgal=4000 + ugal / 1000,
                gravity_mgal=4000 + (ugal + applied * h) / 1000,
                height_m=h + 0.2,
                height_correction_ugal=applied * h,
            )
        )
    return occupations


def test_the_gradient_and_the_drift_are_recovered_across_a_marked_tare():
    result = fit_gradient(survey(LEVELS, tare_at=4), transfers=[(0.25, 1.25)])
    assert result.gradient_ugal_per_m == pytest.approx(280)
    assert result.drift_ugal_per_day == {"M 1": pytest.approx(500)}
    assert result.transfers[0].difference_ugal == pytest.approx(-280)
    assert (result.station, result.levels, result.degrees_of_freedom, result.warnings) == ("Pier", 3, 5, ())


def test_a_stored_gradient_does_not_change_the_estimate():
    stations = {"Pier": Station(station="Pier", gradient_ugal_per_m=250.0)}
    assert fit_gradient(survey(LEVELS, applied=250.0), stations).gradient_ugal_per_m == pytest.approx(280)


def test_a_quadratic_profile_is_counted_from_the_mark():
    result = fit_gradient(survey(LEVELS, quadratic=-12), profile="quadratic", transfers=[(1.3, 0.5)])
    assert (result.linear_ugal_per_m, result.quadratic_ugal_per_m2) == pytest.approx((280, -12))
    assert result.gradient_ugal_per_m == pytest.approx(268)
    assert result.transfers[0].difference_ugal == pytest.approx(280 * 0.8 - 12 * (1.3**2 - 0.5**2))


@pytest.mark.parametrize("profile", ["linear", "quadratic"])
def test_the_sd_is_the_scatter_of_repeated_surveys(profile):
    random = np.random.default_rng(1)
    results = [
        fit_gradient(survey(LEVELS, errors=random.normal(0, 4, 9)), profile=profile) for _ in range(300)
    ]
    scatter = np.std([each.gradient_ugal_per_m for each in results])
    assert np.sqrt(np.mean([each.sd_ugal_per_m**2 for each in results])) == pytest.approx(scatter, rel=0.12)


def test_the_first_estimate_assumes_its_noise():
    result = fit_gradient(survey([0.2, 1.2, 0.2]))
    assert result.sd_ugal_per_m > 5
    assert "noise is assumed" in result.warnings[0]


def test_a_wrong_height_is_pointed_out():
    occupations = survey(LEVELS, errors=[0, 0, 0, 0, 90, 0, 0, 0, 0])
    assert f"{occupations[4].time:%H:%M}" in fit_gradient(occupations).warnings[0]


@pytest.mark.parametrize(
    ("occupations", "options", "words"),
    [
        ([], {}, "No occupation has an instrument height"),
        ([replace(o, height_m=None) for o in survey(LEVELS)], {}, "No occupation has an instrument height"),
        (survey([0.2]), {}, "Read at another height"),
        (survey([0.2, 0.21, 0.2]), {}, "Read at another height"),
        (survey([0.2, 1.2]), {}, "cannot yet be told from the drift"),
        (survey([0.2, 1.2, 0.2, 1.2]), {"profile": "quadratic"}, "needs 3 heights"),
        (survey(LEVELS), {"station": "Peir"}, "Did you mean Pier"),
        (survey(LEVELS), {"transfers": [(0, float("nan"))]}, "Give metres"),
    ],
)
def test_what_gives_no_gradient_says_what_to_do(occupations, options, words):
    with pytest.raises(InputError, match=words):
        fit_gradient(occupations, **options)


def test_the_daemon_can_fit_a_gradient_without_scipy():
    code = "import sys, gravloop.network.gradient; print('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"

import math

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.network.adjust import adjust, adjust_by
from gravloop.network.method import Method
from gravloop.network.sensitivity import sensitivity
from tests.rigs.networks import simulate


def corrected(seed, *, tide=1.0, pressure=1.0):
    """A campaign whose corrections are these multiples of the right ones."""
    campaign, occupations = simulate(seed, noise_ugal=(4, 6)), []
    for o in campaign.occupations:
        hours = o.time.timestamp() / 3600
        right_tide, right_pressure = 100 * math.sin(math.tau * hours / 12.42), 6 * math.sin(hours * 2.1)
        error_ugal = (tide - 1) * right_tide + (pressure - 1) * right_pressure
        occupations.append(
            replace(
                o,
                gravity_mgal=o.gravity_mgal + error_ugal / 1000,
                tide_correction_ugal=tide * right_tide,
                pressure_correction_ugal=pressure * right_pressure,
            )
        )
    return occupations, campaign.stations


def study(occupations, stations, **method):
    result, solution = adjust_by(Method(**method), occupations, stations)
    return sensitivity(solution, [s.sd_ugal for s in result.stations], {"M1": -0.3, "M2": -0.3})


def test_the_shifts_are_those_of_a_second_adjustment():
    options = {"weights": "stated", "reject": 0}
    shifts = study(*corrected(1), **options).stations
    plain, tide, pressure = (
        np.array([s.gravity_mgal for s in adjust(*corrected(1, **change), **options).stations])
        for change in ({}, {"tide": 1.1}, {"pressure": 1.1})
    )
    assert [s.tide_shift_ugal for s in shifts] == pytest.approx(1000 * (tide - plain), abs=1e-4)
    assert [s.pressure_shift_ugal for s in shifts] == pytest.approx(1000 * (pressure - plain), abs=1e-4)


def test_the_campaign_favours_the_true_values():
    tide, _ = study(*corrected(2, tide=1.16 / 1.30)).parameters
    assert tide.favoured == pytest.approx(1.30, abs=3 * tide.favoured_sd)
    assert tide.significant
    _, admittance = study(*corrected(2, pressure=0.3 / 0.45)).parameters
    assert admittance.favoured == pytest.approx(-0.45, abs=3 * admittance.favoured_sd)
    assert admittance.significant


def test_the_favoured_values_sds_are_their_scatter():
    ratios = [
        (each.favoured - each.used) / each.favoured_sd
        for seed in range(20)
        for each in study(*corrected(seed)).parameters
    ]
    assert np.std(ratios) == pytest.approx(1, abs=0.3)


def test_a_correction_that_was_not_made_is_said_to_have_no_effect():
    result = study(*corrected(1, pressure=0.0))
    assert [each.name for each in result.parameters] == ["tidal_factor"]
    assert "No pressure correction was made" in result.warnings[0]

import math
from datetime import date

import pytest

from gravloop.model import GravityValue, Station
from gravloop.network.absolute import reference_at_mark
from gravloop.network.adjust import adjust
from gravloop.network.calibration import calibrate

DAY = date(2024, 5, 2)


def station(*values, name="A", **fields):
    return Station(station=name, gravity_values=values, **fields)


def test_a_value_at_height_is_carried_down_with_the_gradients_error():
    value = GravityValue(
        gravity_mgal=980_999.6, sd_mgal=0.004, height_m=1.3, gradient_ugal_per_m=300, gradient_sd_ugal_per_m=3
    )
    reference = reference_at_mark(station(value), DAY)
    assert reference.gravity_mgal == pytest.approx(980_999.99, abs=1e-9)
    assert reference.gravity_sd_mgal == pytest.approx(math.hypot(0.004, 0.0039))
    assert reference.assumption is None
    measured = reference_at_mark(station(value, gradient_ugal_per_m=250, gradient_sd_ugal_per_m=1), DAY)
    assert measured.gravity_mgal == pytest.approx(980_999.925, abs=1e-9)
    assert measured.gravity_sd_mgal == pytest.approx(math.hypot(0.004, 0.0013))


def test_with_no_gradient_the_normal_one_is_used_and_doubted():
    reference = reference_at_mark(station(GravityValue(gravity_mgal=981_000, sd_mgal=0.002, height_m=1)), DAY)
    assert reference.gravity_mgal == pytest.approx(981_000.3086, abs=1e-9)
    assert reference.gravity_sd_mgal > 0.03
    assert "no gradient" in reference.assumption


def test_the_value_nearest_the_campaign_is_taken_carried_and_named(field):
    values = [
        GravityValue(gravity_mgal=981_000.05, sd_mgal=0.005, day=date(2010, 5, 2)),
        GravityValue(gravity_mgal=981_000.004, sd_mgal=0.005, day=date(2022, 5, 2), change_ugal_per_year=-2),
        GravityValue(gravity_mgal=980_999.9, sd_mgal=0.005, day=date(2030, 1, 1)),
    ]
    result = adjust(field.loop("ABCBA"), [station(*values, gravity_mgal=980_999.9)])
    assert field.largest_error_ugal(result) < 0.01
    assert "carried to 2024-05-02 at -2 µGal a year (-4.0 µGal)" in result.references[0].origin
    assert any("of 3 values, the value of 2022-05-02 is taken" in text for text in result.warnings)


def test_a_yearly_change_without_a_date_is_not_passed_over_in_silence():
    reference = reference_at_mark(station(GravityValue(gravity_mgal=981_000, change_ugal_per_year=5)), DAY)
    assert reference.gravity_mgal == 981_000
    assert "not applied" in reference.assumption


def test_a_calibration_uses_the_values_at_the_marks(field):
    high = GravityValue(
        gravity_mgal=field.truth["D"] - 0.3, sd_mgal=0.005, height_m=1, gradient_ugal_per_m=300
    )
    stations = field.references("A") | {"D": station(high, name="D")}
    assert calibrate(field.loop("ADADA"), stations).scale == pytest.approx(1, abs=1e-8)

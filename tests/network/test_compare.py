import math

import pytest
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.network.adjust import adjust
from gravloop.network.compare import compare
from tests.rigs.networks import simulate


def two_campaigns(change_mgal, sd_mgal=0.005):
    campaign = simulate(1, readings=720, references=1)
    stations = {name: replace(each, gravity_sd_mgal=sd_mgal) for name, each in campaign.stations.items()}
    later = [
        replace(o, gravity_mgal=o.gravity_mgal + change_mgal * (o.station == "P0012"))
        for o in campaign.occupations[360:]
    ]
    return adjust(campaign.occupations[:360], stations), adjust(later, stations)


def test_only_the_station_that_changed_is_significant():
    (change,) = (each for each in compare(*two_campaigns(0.04), confidence=0.999).changes if each.significant)
    assert change.station == "P0012"
    assert change.change_ugal == pytest.approx(40, abs=3 * change.sd_ugal)


def test_the_error_of_a_shared_reference_cancels():
    good, poor = (compare(*two_campaigns(0, sd_mgal)).changes for sd_mgal in (0.001, 0.1))
    assert [each.sd_ugal for each in poor] == pytest.approx(
        [each.sd_ugal for each in good], rel=0.02, abs=0.01
    )
    assert sum(each.p_value is None for each in poor) == 1


def test_different_reference_values_are_named_and_their_errors_count(field):
    before = adjust(field.loop("ABCBA"), field.references("A"))
    field.truth["A"] += 0.01
    result = compare(before, adjust(field.loop("ABDBA"), field.references("A")))
    assert (result.only_before, result.only_after) == (("C",), ("D",))
    assert (result.changes[0].change_ugal, result.changes[0].sd_ugal) == pytest.approx((10, math.hypot(5, 5)))
    assert "reference values differ at A" in result.warnings[0]


def test_campaigns_that_cannot_be_compared_are_refused(field):
    absolute, relative = (adjust(field.loop("ABA"), stations) for stations in (field.references("A"), {}))
    with pytest.raises(InputError, match="tied to references and the second relative to A"):
        compare(absolute, relative)
    with pytest.raises(InputError, match="share no station"):
        compare(absolute, adjust(field.loop("CDC"), field.references("C")))
    with pytest.raises(InputError, match="confidence cannot be 95"):
        compare(absolute, absolute, confidence=95)


def test_an_offset_and_a_scale_between_two_networks_are_found(field):
    before = adjust(field.loop("ABCDEDCBA"), field.references("A"))
    middle = sum(field.truth.values()) / 5
    field.truth = {name: g - 0.012 + 0.0004 * (g - middle) for name, g in field.truth.items()}
    result = compare(before, adjust(field.loop("ABCDEDCBA"), field.references("A")))
    assert (result.network_fit.offset_ugal, result.network_fit.scale_ppm) == pytest.approx(
        (-12, 400), abs=0.01
    )
    assert [each.residual_ugal for each in result.changes] == pytest.approx([0] * 5, abs=0.01)


def test_the_doubt_about_the_same_meters_scale_does_not_hide_a_change(field):
    def campaign():
        old = [replace(o, gravity_mgal=1.002 * o.gravity_mgal) for o in field.loop("ADADADA", meter="Old")]
        return adjust(field.loop("ADADADA") + old, field.references("A"))

    before = campaign()
    field.truth["D"] += 0.05
    assert before.stations[1].sd_ugal > 90
    assert [each.significant for each in compare(before, campaign()).changes] == [False, True]

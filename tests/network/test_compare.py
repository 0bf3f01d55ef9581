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

import math
from datetime import date

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.network.adjust import adjust, adjust_by
from gravloop.network.method import Method
from gravloop.parameters import DatedScale, Meter
from tests.rigs.networks import simulate


def misread(occupations, error_mgal, stated=1.0):
    """The occupations as a meter gives them whose reading is too large by `error_mgal(true reading)`."""
    means = [o.mean_mgal + error_mgal(o.mean_mgal) for o in occupations]
    return [
        replace(o, mean_mgal=mean, gravity_mgal=stated * mean, scale=stated)
        for o, mean in zip(occupations, means, strict=True)
    ]


def two_meters(field, route):
    return field.loop(route, meter="Good") + misread(field.loop(route, meter="Old"), lambda r: 0.0012 * r)


@pytest.mark.parametrize("route", ["ADA", "ADADA", "ADADADAD", "ABCDEDCBA" * 4])
@pytest.mark.parametrize(
    "options", [{}, {"drift_per": "pooled"}, {"basis": "readings"}, {"weights": "equal"}]
)
def test_meters_that_disagree_put_half_their_difference_into_the_sds(field, route, options):
    result = adjust(two_meters(field, route), field.references("A"), **options)
    (far,) = (each for each in result.stations if each.station == "D")
    assert 1000 * (far.gravity_mgal - field.truth["D"]) == pytest.approx(60, abs=1)
    assert far.scale_sd_ugal == pytest.approx(60, abs=3)
    assert far.sd_ugal > far.scale_sd_ugal
    assert not result.rejected
    (warning,) = (text for text in result.warnings if "scale" in text)
    assert "Old reads differences 1,199" in warning
    assert "(Good, Old) with --scale --hold-scale" in warning


def test_the_better_meter_is_not_blamed_for_the_others_scale():
    campaign = simulate(3, references=1, noise_ugal=(5, 15))
    wrong = misread([o for o in campaign.occupations if o.meter == "M1"], lambda r: 0.0012 * r)
    result = adjust(wrong + [o for o in campaign.occupations if o.meter == "M2"], campaign.stations)
    assert [each.noise_ugal for each in result.meters] == pytest.approx([5, 15], rel=0.2)
    assert result.meters[1].scale / result.meters[0].scale == pytest.approx(1.0012, abs=3e-5)
    assert all(
        1000 * abs(s.gravity_mgal - campaign.truth_mgal[s.station]) < 2 * s.sd_ugal for s in result.stations
    )


def test_a_tare_neither_passes_for_a_scale_nor_hides_one():
    for seed in range(6):
        sound = simulate(seed, references=1, readings=180, tares=3)
        assert adjust(sound.occupations, sound.stations).scale_doubt_ppm is None
        wrong = [
            replace(o, meter="X") for o in misread(sound.occupations, lambda r: 0.001 * r) if o.meter == "M1"
        ]
        others = [o for o in sound.occupations if o.meter == "M2"]
        assert adjust(wrong + others, sound.stations).scale_doubt_ppm == pytest.approx(707, rel=0.15)


def test_where_references_can_settle_the_scales_the_advice_works(field):
    loops, references = two_meters(field, "ABCDEDCBA" * 2), field.references("CD")
    result = adjust(loops, references)
    assert result.scale_doubt_ppm is None
    assert any("Try --scale" in text for text in result.warnings)
    assert field.largest_error_ugal(adjust(loops, references, scale=True)) < 0.01


def test_a_held_meter_calibrates_another_with_one_reference(field):
    loops, references = two_meters(field, "ADADA"), field.references("A")
    with pytest.raises(InputError, match="add --hold-scale with its name: Good, Old"):
        adjust(loops, references, scale=True)
    result = adjust(loops, references, hold_scale=["Good"])
    assert field.largest_error_ugal(result) < 0.01
    assert [(m.scale, m.scale_sd is None) for m in result.meters] == [
        (1, True),
        (pytest.approx(1 / 1.0012), False),
    ]


def test_holding_is_not_advised_where_the_meters_share_no_tie(field):
    loops = field.loop("ABABA", meter="Good") + field.loop("ADADA", meter="Old")
    with pytest.raises(InputError) as refusal:
        adjust(loops, field.references("A"), scale=True)
    assert "--hold-scale" not in str(refusal.value)
    with pytest.raises(InputError, match="Old cannot be determined: neither the references nor"):
        adjust(loops, field.references("A"), hold_scale=["Good"])
    with pytest.raises(InputError, match=r"no meter God whose scale to hold\. Did you mean Good"):
        adjust(loops, field.references("A"), hold_scale=["God"])


def test_a_held_lcr_gives_anothers_screw_error_too():
    campaign = simulate(4, references=1, noise_ugal=(3, 3))
    good = [replace(o, dial=o.mean_mgal) for o in campaign.occupations if o.meter == "M1"]
    old = [replace(o, dial=o.mean_mgal) for o in campaign.occupations if o.meter == "M2"]
    old = misread(old, lambda r: 0.0005 * r + 0.030 * math.sin(math.tau * r / 70.941))
    held, other = adjust(good + old, campaign.stations, hold_scale=["M1"], screw_periods=[70.941]).meters
    assert held.screw == ()
    assert other.screw[0].amplitude_ugal == pytest.approx(30, abs=2)
    assert other.scale == pytest.approx(1 / 1.0005, abs=2e-5)


def test_each_dated_period_gets_its_own_scale(field):
    early = misread(field.loop("CADAC"), lambda r: r / 0.999 - r, stated=0.999079)
    late = misread(field.loop("CADAC"), lambda r: r / 1.0007 - r, stated=1.000538)
    result = adjust(early + late, field.references("CD"), scale=True)
    (meter,) = result.meters
    assert [each.scale for each in meter.periods] == pytest.approx([0.999, 1.0007], abs=1e-8)
    assert [each.stated_scale for each in meter.periods] == [0.999079, 1.000538]
    assert meter.scale == meter.periods[1].scale
    assert any("0.999000 from 2024-05-02, 1.000700 from 2024-05-03" in text for text in result.warnings)


def test_periods_that_state_the_same_scale_are_still_apart(field):
    loops = field.loop("CADAC") + misread(field.loop("CADAC"), lambda r: 0.001 * r)
    dated = (DatedScale(1.0, valid_until=date(2024, 5, 2)), DatedScale(1.0, valid_from=date(2024, 5, 3)))
    result, _ = adjust_by(
        Method(scale=True), loops, field.references("CD"), meters={"M": Meter(scales=dated)}
    )
    assert [each.scale for each in result.meters[0].periods] == pytest.approx([1, 1 / 1.001], abs=1e-8)


def test_a_polynomial_scale_takes_out_a_curved_calibration():
    campaign = simulate(5, meters=1, references=6, noise_ugal=(4, 4))
    curved = misread(campaign.occupations, lambda r: 6e-6 * (r - 5130) ** 2)

    def largest_ugal(result):
        return 1000 * np.abs([s.gravity_mgal - campaign.truth_mgal[s.station] for s in result.stations]).max()

    result = adjust(curved, campaign.stations, scale_degree=2)
    (term,) = result.meters[0].periods[0].terms
    assert term.coefficient == pytest.approx(-6e-6, abs=3 * term.sd)
    assert term.sd < 6e-7
    assert largest_ugal(result) < 12 < 30 < largest_ugal(adjust(curved, campaign.stations, scale=True))


@pytest.mark.parametrize("degree", [2, 3])
def test_two_references_give_no_polynomial(degree):
    campaign = simulate(5, meters=1, references=2)
    with pytest.raises(InputError, match="Lower --scale-degree"):
        adjust(campaign.occupations, campaign.stations, scale_degree=degree)


def test_a_gross_blunder_in_a_tiny_network_is_not_taken_for_a_scale(field):
    loops = field.loop("ADA") + field.loop("ADA", meter="N", errors_ugal={1: 3000})
    assert adjust(loops, field.references("A")).scale_doubt_ppm is None

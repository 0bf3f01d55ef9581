"""Rejection, the test of the references, and advice."""

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.network.adjust import adjust
from tests.rigs.networks import simulate


def shifted(stations, name, error_mgal):
    return stations | {name: replace(stations[name], gravity_mgal=stations[name].gravity_mgal + error_mgal)}


def test_unmarked_tares_are_rejected_and_little_else():
    campaign = simulate(1, tares=6, readings=540)
    result = adjust(campaign.occupations, campaign.stations)
    assert {each.occupation for each in result.rejected[:6]} == campaign.tares
    assert len(result.rejected) == sum(m.rejected for m in result.meters) <= 9
    assert all(150 < abs(each.residual_ugal) < 450 for each in result.rejected[:6])
    assert adjust(campaign.occupations, campaign.stations, reject=0).rejected == ()


def test_rejecting_in_turn_equals_adjusting_again_after_each():
    campaign = simulate(2, tares=8)
    occupations, order = campaign.occupations, []
    for _ in range(8):
        residuals = adjust(occupations, campaign.stations, weights="stated", reject=0).residuals
        order.append(max(residuals, key=lambda each: abs(each.studentised or 0)).occupation)
        occupations = [replace(o, after_tare=o.id in order) for o in occupations]
    result = adjust(campaign.occupations, campaign.stations, weights="stated")
    assert [each.occupation for each in result.rejected[:8]] == order


def test_a_blunder_cannot_hide_in_the_scatter_that_it_causes_in_a_small_network(field):
    loop = field.loop("ABABABAB", errors_ugal={0: 2, 2: -3, 3: 1, 5: 201, 6: 198, 7: 200})
    result = adjust(loop, field.references("A"))
    assert [each.occupation for each in result.rejected] == ["1.5"]
    assert field.largest_error_ugal(result) < 4


def test_a_blunder_that_cannot_be_placed_is_shared_and_shows_in_the_sd(field):
    sound = field.loop("ABCABCABCABCA") + field.loop("ABABCDCBA", errors_ugal=dict.fromkeys(range(6, 9), 300))
    result = adjust(sound, field.references("A"))
    assert result.rejected == ()
    assert [(each.from_station, each.station) for each in result.doubtful] == [("C", "D"), ("D", "C")]
    *others, doubted = result.stations
    assert 1000 * abs(doubted.gravity_mgal - field.truth["D"]) == pytest.approx(150, abs=5)
    assert doubted.sd_ugal == pytest.approx(150, abs=5)
    assert all(1000 * abs(s.gravity_mgal - field.truth[s.station]) < 1 and s.sd_ugal < 10 for s in others)
    assert any("nothing tells where" in warning and "C to D" in warning for warning in result.warnings)


def test_the_two_ties_of_a_wrong_occupation_cannot_hide_each_other(field):
    loop = field.loop("ABABABABAB", errors_ugal={0: 2, 2: -3, 3: 1, 4: 200, 6: -2, 7: 3})
    result = adjust(loop, field.references("A"))
    assert [each.occupation for each in result.rejected] == ["1.4", "1.5"]
    assert field.largest_error_ugal(result) < 4


def test_two_occupations_that_disagree_do_not_pass_for_drift(field):
    loop = field.loop("ABCDCBEAEBA", drift=(-100, 0), errors_ugal={1: 4, 4: -200, 6: -5, 8: 3, 9: -4})
    result = adjust(loop, field.references("A"))
    assert [each.occupation for each in result.doubtful] == ["1.2", "1.3", "1.4", "1.5"]
    assert result.drifts[0].rate_ugal_per_day == pytest.approx(-100, abs=60)


def test_exact_readings_lose_no_tie_to_rounding(field):
    loops = [o for _ in range(5) for o in field.loop("ABCDEDCBA", drift=(123.4, 0))]
    result = adjust(loops, field.references("AD"))
    assert result.rejected == result.doubtful == result.warnings == ()


@pytest.mark.parametrize("datum", ["weighted", "constrained"])
@pytest.mark.parametrize("error_mgal", [0.05, 10.0])
def test_a_bad_reference_alone_is_blamed_and_costs_no_ties(datum, error_mgal):
    campaign = simulate(3, references=6, scale_error=3e-4)
    bad = list(campaign.stations)[2]
    clean, result = (
        adjust(campaign.occupations, stations, datum=datum, scale=True)
        for stations in (campaign.stations, shifted(campaign.stations, bad, error_mgal))
    )
    (suspect,) = (each for each in result.references if each.suspect)
    assert suspect.station == bad
    assert suspect.left_out_ugal == pytest.approx(-1000 * error_mgal, abs=15, rel=0.02)
    assert len(result.rejected) <= len(clean.rejected) + 1
    assert any("A reference is suspect" in warning and bad in warning for warning in result.warnings)


@pytest.mark.parametrize("sd_mgal", [0.005, 0.0])
def test_leaving_a_reference_out_equals_adjusting_without_it(sd_mgal):
    campaign, options = simulate(4), {"weights": "stated", "reject": 0}
    campaign.stations.update(
        {name: replace(s, gravity_sd_mgal=sd_mgal) for name, s in campaign.stations.items()}
    )
    for reference in adjust(campaign.occupations, campaign.stations, **options).references:
        rest = {name: each for name, each in campaign.stations.items() if name != reference.station}
        without = {s.station: s for s in adjust(campaign.occupations, rest, **options).stations}[
            reference.station
        ]
        assert reference.left_out_ugal == pytest.approx(
            1000 * (without.gravity_mgal - reference.given_mgal), abs=0.01
        )
        assert reference.left_out_sd_ugal == pytest.approx(
            np.hypot(without.sd_ugal, 1000 * sd_mgal), rel=0.03
        )


def test_a_reference_that_lost_a_digit_is_named():
    campaign = simulate(1, references=6)
    bad = list(campaign.stations)[2]
    result = adjust(campaign.occupations, shifted(campaign.stations, bad, -900_000))
    assert [each.station for each in result.references if each.suspect] == [bad]
    with pytest.raises(InputError, match=f"the value of {bad} disagrees"):
        adjust(campaign.occupations, shifted(campaign.stations, bad, 100), scale=True)


def test_of_two_references_that_disagree_both_are_named():
    campaign = simulate(5, references=2)
    result = adjust(campaign.occupations, shifted(campaign.stations, next(iter(campaign.stations)), 0.2))
    assert [each.suspect for each in result.references] == [True, True]
    assert any(warning.startswith("References disagree") for warning in result.warnings)


@pytest.mark.parametrize("datum", ["weighted", "constrained"])
def test_references_that_the_network_needs_cannot_be_tested(datum):
    campaign = simulate(5, references=2)
    result = adjust(campaign.occupations, campaign.stations, scale=True, datum=datum)
    assert [(each.left_out_ugal, each.suspect) for each in result.references] == [(None, False)] * 2


def test_a_meter_that_fits_only_alone_points_to_its_scale():
    campaign = simulate(6)
    wrong = [
        replace(o, gravity_mgal=o.gravity_mgal * 1.001) if o.meter == "M2" else o
        for o in campaign.occupations
    ]
    assert any("M2" in text and "Try --scale" in text for text in adjust(wrong, campaign.stations).warnings)


def test_a_tare_that_a_wrong_scale_hides_shows_with_the_meter_alone():
    campaign = simulate(6)
    wrong = [
        replace(o, gravity_mgal=o.gravity_mgal * 1.003 + 0.15 * (o.loop == "L1" and o.id >= "0.3"))
        if o.meter == "M1"
        else o
        for o in campaign.occupations
    ]
    result = adjust(wrong, campaign.stations, weights="equal")
    (warning,) = (text for text in result.warnings if text.startswith("Adjusted alone"))
    assert f"{wrong[2].station} to {wrong[3].station} (M1, {wrong[3].time:%Y-%m-%d %H:%M})" in warning


def test_tares_of_one_meter_cost_the_others_no_sound_ties():
    campaign = simulate(
        1, stations=200, meters=4, readings=2000, tares=10, noise_ugal=(5, 25), layout="random"
    )
    result = adjust(campaign.occupations, campaign.stations)
    assert min(abs(each.studentised) for each in result.rejected) > 2.85


def test_stations_and_ties_that_rest_on_one_observation_are_named(field):
    loops = field.loop("ABABCA") + field.loop("ABAD") + field.loop("DEDED")
    advice = adjust(loops, field.references("A")).advice
    assert advice.unchecked_stations == ("C", "D", "E")
    assert [(each.from_station, each.station) for each in advice.unchecked_observations] == [("A", "D")]


def test_the_advised_tie_closes_a_spur_and_gains_what_was_promised(field):
    spur = [o for route in ("ABA", "BCB", "CDC", "DED") for o in field.loop(route)]
    options = {"weights": "stated", "drift_per": "meter"}
    before = adjust(spur, field.references("A"), **options)
    gains = {}
    for pair in ("AB", "AC", "AD", "AE", "BD", "BE", "CE"):
        start, end = field.loop(pair)
        after = adjust([*spur, start, replace(end, time=start.time)], field.references("A"), **options)
        ratio = np.linalg.norm([s.sd_ugal for s in after.stations]) / np.linalg.norm(
            [s.sd_ugal for s in before.stations]
        )
        gains[pair] = 100 * (1 - ratio)
    best = before.advice.new_ties[0]
    assert best.from_station + best.station == max(gains, key=gains.get)
    assert best.gain_percent == pytest.approx(max(gains.values()))

"""Datums, weights and standard deviations."""

from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.network.adjust import adjust
from tests.rigs.coverage import coverage
from tests.rigs.networks import simulate


def textbook(campaign):
    """Ties with a drift for each loop, written out densely: design, observations and stated variances."""
    names = sorted(campaign.truth_mgal) + sorted({o.loop for o in campaign.occupations})
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    rows = [
        (
            unit[b.station] - unit[a.station] + unit[a.loop] * (b.time - a.time).total_seconds() / 86_400,
            1000 * (b.gravity_mgal - a.gravity_mgal),
            a.standard_error_ugal**2 + b.standard_error_ugal**2,
        )
        for a, b in pairwise(sorted(campaign.occupations, key=lambda o: (o.meter, o.loop, o.time)))
        if a.loop == b.loop
    ]
    rows += [(unit[s.station], 1000 * (s.gravity_mgal - 981_000), 25.0) for s in campaign.stations.values()]
    return map(np.array, zip(*rows, strict=True))


def sds(result):
    return {s.station: s.sd_ugal for s in result.stations}


def test_equal_weights_give_the_textbook_values_and_statistics():
    campaign = simulate(1, stations=169, readings=1100)
    design, observed, _ = textbook(campaign)
    inverse = np.linalg.inv(design.T @ design)
    unknowns = inverse @ design.T @ observed
    residuals, redundancy = design @ unknowns - observed, 1 - np.sum(design @ inverse * design, axis=1)
    freedom = design.shape[0] - design.shape[1]
    unit_sd = np.sqrt(residuals @ residuals / freedom)
    result = adjust(
        campaign.occupations, campaign.stations, weights="equal", reject=0, differences=[("P0003", "P0090")]
    )
    assert result.statistics.degrees_of_freedom == freedom
    assert [1000 * (s.gravity_mgal - 981_000) for s in result.stations] == pytest.approx(
        unknowns[:169], abs=1e-3
    )
    assert list(sds(result).values()) == pytest.approx(unit_sd * np.sqrt(inverse.diagonal()[:169]))
    assert [r.redundancy for r in result.residuals] == pytest.approx(redundancy[:-3])
    studentised = (residuals / np.sqrt(redundancy) / unit_sd)[:-3]
    assert [r.studentised for r in result.residuals] == pytest.approx(studentised, abs=1e-4)
    (difference,) = result.differences
    assert 1000 * difference.difference_mgal == pytest.approx(unknowns[90] - unknowns[3])
    assert difference.sd_ugal == pytest.approx(
        unit_sd * np.sqrt(inverse[3, 3] + inverse[90, 90] - 2 * inverse[3, 90])
    )


def test_estimated_weights_make_each_meters_squares_equal_its_redundancy():
    campaign = simulate(2, readings=1500, meters=3, set_up_share=0)
    unstated = [replace(o, standard_error_ugal=None) for o in campaign.occupations]
    result = adjust(unstated, campaign.stations, reject=0)
    for meter in result.meters:
        assert meter.weight_estimated
        assert meter.noise_ugal == pytest.approx(campaign.noise_ugal[meter.meter], rel=0.1)
        assert meter.noise_ugal == pytest.approx(meter.rms_ugal, rel=0.01)
        assert meter.alone_rms_ugal == pytest.approx(meter.rms_ugal, rel=0.05)


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_the_correlation_of_successive_ties_is_found_and_carried_into_the_sds(share):
    campaign = simulate(3, meters=1, readings=900, set_up_share=share)
    result = adjust(campaign.occupations, campaign.stations, reject=0)
    correlation = result.statistics.tie_correlation
    assert correlation == pytest.approx(-share / 2, abs=0.12)
    design, _, variances = textbook(campaign)
    variances[:-3] = result.meters[0].noise_ugal ** 2
    errors = np.diag(variances)
    for row, (a, b) in enumerate(pairwise(result.residuals)):
        errors[row, row + 1] = errors[row + 1, row] = correlation * variances[0] * (a.loop == b.loop)
    gain = np.linalg.solve(design.T / variances @ design, design.T / variances)
    assert list(sds(result).values()) == pytest.approx(
        np.sqrt((gain @ errors @ gain.T).diagonal()[:25]), rel=0.02
    )


def test_intervals_of_95_percent_cover_the_truth_about_as_often():
    shares = coverage(60, {"references": 8, "readings": 270}, {})
    assert 0.92 < np.mean(shares["stations"]) < 0.98


@pytest.mark.parametrize("basis", ["ties", "readings"])
def test_noise_twice_the_stated_sd_gives_a_factor_of_two(basis):
    campaign = simulate(4, readings=900, references=1, set_up_share=float(basis == "readings"))
    modest = [replace(o, standard_error_ugal=o.standard_error_ugal / 2) for o in campaign.occupations]
    right, result = (
        adjust(each, campaign.stations, basis=basis, weights="stated")
        for each in (campaign.occupations, modest)
    )
    assert result.statistics.sd_factor == pytest.approx(2, abs=0.15)
    assert result.statistics.variance_factor == pytest.approx(result.statistics.sd_factor**2)
    assert (right.statistics.chi_square_passed, result.statistics.chi_square_passed) == (True, False)
    assert any("χ² test fails" in warning for warning in result.warnings)
    assert sds(result) == pytest.approx(sds(right))
    assert min(sds(result).values()) == pytest.approx(5)  # the reference is no worse for the meter's noise


@pytest.mark.parametrize("weights", ["estimated", "stated", "equal"])
def test_the_sd_grows_along_a_spur(field, weights):
    noise = np.random.default_rng(5)
    routes = ["ABABABA", "BCBCBCB", "CDCDCDC", "DEDEDED"]
    loops = [o for r in routes for o in field.loop(r, errors_ugal=dict(enumerate(noise.normal(0, 8, 7))))]
    along = list(sds(adjust(loops, field.references("A"), weights=weights)).values())
    assert all(near + 0.1 < far for near, far in pairwise(along))


def test_the_three_datums_differ_as_defined():
    campaign = simulate(6)
    weighted, decoupled, constrained = (
        {s.station: s for s in adjust(campaign.occupations, campaign.stations, datum=datum).stations}
        for datum in ("weighted", "decoupled", "constrained")
    )
    for name in weighted:
        assert decoupled[name].gravity_mgal == constrained[name].gravity_mgal
        if given := campaign.stations.get(name):
            assert constrained[name].gravity_mgal == pytest.approx(given.gravity_mgal, abs=1e-9)
            assert weighted[name].gravity_mgal != pytest.approx(given.gravity_mgal, abs=1e-5)
            assert constrained[name].sd_ugal == 0 < weighted[name].sd_ugal < decoupled[name].sd_ugal == 5
        else:
            assert 0 < decoupled[name].sd_ugal == constrained[name].sd_ugal < weighted[name].sd_ugal


def test_with_no_reference_values_are_relative_to_the_first_station(field):
    result = adjust(field.loop("CABAC"), field.references("E"))
    assert result.relative_to == "C"
    assert {s.station: s.gravity_mgal for s in result.stations} == {"A": 49.75, "B": 62.25, "C": 0}
    assert result.references == ()
    assert "No reference station (E) was occupied, so values are relative to C" in result.warnings[0]


def test_a_reference_with_sd_0_is_held_with_a_warning(field):
    result = adjust(
        field.loop("ABCBA", errors_ugal={2: 30}), field.references("A", 0) | field.references("C")
    )
    assert (result.stations[0].gravity_mgal, result.stations[0].sd_ugal) == (981000.0, 0)
    assert "The gravity_sd_mgal of A is 0, so the given value is held fixed." in result.warnings


def test_a_reference_with_no_sd_is_given_one_with_a_warning(field):
    result = adjust(field.loop("ABA"), field.references("A", None))
    assert sds(result)["A"] == pytest.approx(10)
    assert "No gravity_sd_mgal is given for A: 10 µGal is taken." in result.warnings


def test_readings_with_sd_0_give_a_result_with_a_warning(field):
    result = adjust(field.loop("ABCBA", sd_ugal=0.0), field.references("A"), weights="stated")
    assert field.largest_error_ugal(result) < 1e-3
    assert 5 < sds(result)["C"] < 6
    assert any("standard error of 0" in warning for warning in result.warnings)


def test_with_no_redundancy_stated_weights_are_used_and_both_are_said(field):
    result = adjust(field.loop("ABA"), field.references("A"))
    assert (result.method.weights, result.statistics.sd_factor) == ("stated", None)
    assert sds(result)["B"] > 10
    assert "M: too little redundancy" in result.warnings[0]
    assert "There is no redundancy" in result.warnings[1]


def test_a_few_lucky_residuals_do_not_shrink_the_sds(field):
    assert sds(adjust(field.loop("ABABA"), field.references("A")))["B"] > 8


def test_a_meter_with_one_loop_does_not_outweigh_those_that_are_checked():
    campaign = simulate(7, noise_ugal=(40, 40))
    visitor = [
        replace(o, meter="V", standard_error_ugal=1.0) if o.loop == "L1" else o for o in campaign.occupations
    ]
    result = adjust(visitor, campaign.stations)
    assert [m.weight_estimated for m in result.meters] == [True, True, False]
    assert result.meters[2].noise_ugal > 30
    assert result.warnings[0].startswith("V: too little redundancy")

import numpy as np
import pytest

from gravloop.errors import InputError
from gravloop.network.adjust import adjust
from gravloop.network.method import Method
from gravloop.network.solvable import solvable_part
from gravloop.network.wording import fit_verdict
from tests.rigs.coverage import coverage
from tests.rigs.networks import simulate


def by_station(result):
    return {each.station: each for each in result.stations}


@pytest.mark.parametrize("scatter", [150.0, 280.0])
def test_the_scatter_of_the_loops_drifts_is_recovered(scatter):
    campaign = simulate(2, readings=1400, scatter_ugal_per_day=scatter, noise_ugal=(4, 6), set_up_share=0.0)
    for meter in adjust(campaign.occupations, campaign.stations, drift_per="pooled").meters:
        assert meter.drift_scatter_ugal_per_day == pytest.approx(scatter, rel=0.25)


@pytest.mark.parametrize(
    "options", [{}, {"drift": "quadratic"}, {"basis": "readings"}, {"weights": "stated"}]
)
def test_an_open_loop_takes_its_meters_drift(field, options):
    loops = [o for _ in range(4) for o in field.loop("ABCDCBA", drift=(900, 0))]
    loops += field.loop("AE", drift=(900, 0))
    result = adjust(loops, field.references("A"), drift_per="pooled", **options)
    assert field.largest_error_ugal(result) < 0.01
    assert result.meters[0].drift_ugal_per_day == pytest.approx(900, abs=0.1)
    assert solvable_part(loops, field.references("A"), Method(drift_per="pooled"))[:2] == (loops, [])


def test_a_drift_that_nothing_determines_is_in_the_sds_and_is_named(field):
    loops = [o for _ in range(5) for o in field.loop("ABCBA")] + field.loop("ADE", meter="N", drift=(700, 0))
    result = adjust(loops, field.references("A"), drift_per="pooled")
    far = by_station(result)["E"]
    assert far.sd_ugal == pytest.approx(1000 * 2.6 / 24, rel=0.03)
    assert 1000 * abs(far.gravity_mgal - field.truth["E"]) < far.sd_ugal
    assert any(text.startswith("Nothing determines the drift of N") for text in result.warnings)


def test_pooling_lowers_the_errors_where_loops_drift_alike():
    def squares(seed, drift_per):
        campaign = simulate(seed, stations=36, readings=150, references=1, set_up_share=1.0, meters=1)
        loops = [o for o in campaign.occupations if int(o.id.split(".")[1]) < 6]
        result = adjust(loops, campaign.stations, drift_per=drift_per)
        return np.mean([(s.gravity_mgal - campaign.truth_mgal[s.station]) ** 2 for s in result.stations])

    assert sum(squares(seed, "pooled") for seed in range(8)) < sum(squares(seed, "loop") for seed in range(8))


def test_pooled_intervals_hold_the_truth():
    shares = coverage(25, {"scatter_ugal_per_day": 150.0, "readings": 180}, {"drift_per": "pooled"})
    assert 0.89 < np.mean(shares["stations"]) < 0.99


def test_smooth_drift_goes_over_a_pooled_setting(field):
    loops = [o for _ in range(4) for o in field.loop("ABCBA")]
    assert adjust(loops, {}, drift="smooth", drift_per="pooled").method.drift_per == "meter"


def test_a_refusal_names_only_the_drift_models_that_would_work(field):
    with pytest.raises(InputError, match=r"or use --drift-per pooled\.$"):
        adjust(field.loop("ABC"), field.references("A"))
    with pytest.raises(InputError, match=r"or use --drift-per meter or --drift-per pooled\.$"):
        adjust(field.loop("ABA") + field.loop("AC"), field.references("A"))


@pytest.mark.parametrize("drift_per", ["loop", "meter", "pooled"])
def test_an_impossible_drift_is_named_and_the_sds_cover_it(field, drift_per):
    loop = field.loop("ABA", errors_ugal={2: 4_000_000})
    result = adjust(loop, field.references("A"), drift_per=drift_per)
    station = by_station(result)["B"]
    assert 1000 * abs(station.gravity_mgal - field.truth["B"]) < 2 * station.sd_ugal
    assert any("does not drift as these do" in text for text in result.warnings)


def test_the_drift_of_a_real_lcr_draws_no_warning(field):
    result = adjust(field.loop("ABCDCBA", drift=(1300, 0)), field.references("A"))
    assert not any("drift" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("error_ugal", "level", "label"),
    [(1, "good", "better than assumed"), (20, "good", "as expected"), (150, "poor", "worse than assumed")],
)
def test_errors_smaller_than_assumed_read_as_good(field, error_ugal, level, label):
    loop = field.loop("ABCDCBA", errors_ugal={1: error_ugal, 4: -error_ugal})
    verdict = fit_verdict(adjust(loop, field.references("A"), reject=0).statistics)
    assert (verdict.level, verdict.label) == (level, label)


def test_an_impossible_loop_does_not_spoil_the_drift_that_others_borrow(field):
    loops = [o for _ in range(6) for o in field.loop("ABCBA", drift=(300, 0))]
    loops += field.loop("ADA", errors_ugal={2: 50_000}) + field.loop("AE", drift=(300, 0))
    stations = by_station(adjust(loops, field.references("A"), drift_per="pooled"))
    assert stations["E"].gravity_mgal == pytest.approx(field.truth["E"], abs=0.001)
    assert stations["E"].sd_ugal < 20
    assert 1000 * abs(stations["D"].gravity_mgal - field.truth["D"]) < 2 * stations["D"].sd_ugal


def test_an_absolute_value_typed_as_a_reading_does_not_make_the_network_singular(field):
    loops = [o for _ in range(3) for o in field.loop("ABCBA")]
    loops += field.loop("ADA", meter="N", errors_ugal={2: 9e8})
    stations = by_station(adjust(loops, field.references("A"), drift_per="pooled"))
    assert stations["C"].gravity_mgal == pytest.approx(field.truth["C"], abs=1e-4)
    assert stations["C"].sd_ugal < 15
    assert 1000 * abs(stations["D"].gravity_mgal - field.truth["D"]) < stations["D"].sd_ugal

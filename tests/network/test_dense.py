"""The short cuts for networks with a dense factor, taken here on small ones."""

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.network import fronts
from gravloop.network.adjust import adjust
from gravloop.network.cholesky import Cholesky
from gravloop.network.design import Design
from gravloop.network.fit import Equations, Fit
from gravloop.network.method import Method
from gravloop.network.occupations import OccupationArrays
from tests.rigs.networks import simulate


@pytest.fixture
def take_short_cuts(monkeypatch):
    return lambda: monkeypatch.setattr(fronts, "_COSTLY_FLOPS", 0)


def scattered(**options):
    return simulate(1, stations=200, meters=4, readings=2000, references=5, layout="random", **options)


@pytest.mark.parametrize(("row", "gain", "updated"), [(70, 3.0, True), (-1, 0.0, True), (-1, 1e10, False)])
def test_an_updated_fit_equals_a_new_one(take_short_cuts, row, gain, updated):
    take_short_cuts()
    campaign = scattered()
    equations = Design(OccupationArrays(campaign.occupations, campaign.stations), Method()).equations
    weights = np.full(len(equations.observed), 0.01)
    fit = Fit(equations, weights)
    for rows, factor in (([3, 500, 900], 0.0), ([row], gain)):
        weights = weights.copy()
        weights[rows] *= factor
        fit = Fit(equations, weights, near=fit)
    fresh = Fit(equations, weights)
    assert isinstance(fit.factor, Cholesky) != updated
    np.testing.assert_allclose(fit.unknowns, fresh.unknowns, atol=1e-7)
    np.testing.assert_allclose(fit.cofactors, fresh.cofactors, rtol=1e-9)
    np.testing.assert_allclose(fit.redundancy, fresh.redundancy, atol=1e-9)
    assert fit.deviance == pytest.approx(fresh.deviance)


@pytest.mark.parametrize("options", [{}, {"scale": True}, {"drift": "smooth"}, {"reject": 0}])
def test_the_short_cuts_change_no_value_by_much_of_its_sd(take_short_cuts, options):
    campaign = scattered(tares=10 * ("reject" not in options), noise_ugal=(5, 25))
    plain = adjust(campaign.occupations, campaign.stations, **options)
    take_short_cuts()
    quick = adjust(campaign.occupations, campaign.stations, **options)
    assert campaign.tares <= {each.occupation for each in quick.rejected}
    assert len(quick.rejected) == pytest.approx(len(plain.rejected), abs=2)
    shifts = [
        1000 * (a.gravity_mgal - b.gravity_mgal) / a.sd_ugal
        for a, b in zip(plain.stations, quick.stations, strict=True)
    ]
    assert np.sqrt(np.mean(np.square(shifts))) < 0.15
    assert [m.noise_ugal for m in quick.meters] == pytest.approx(
        [m.noise_ugal for m in plain.meters], rel=0.03
    )


def test_a_dense_network_with_tares_is_factorised_twice(take_short_cuts, monkeypatch):
    take_short_cuts()
    campaign, sizes, factor = scattered(tares=10), [], Equations.factor
    monkeypatch.setattr(
        Equations, "factor", lambda e, *a, **k: sizes.append(e.plan.size) or factor(e, *a, **k)
    )
    result = adjust(campaign.occupations, campaign.stations)
    assert 1 <= sizes.count(result.statistics.unknowns) <= 2


def test_a_noisy_meter_with_few_ties_keeps_them(take_short_cuts):
    take_short_cuts()
    campaign, random = scattered(), np.random.default_rng(0)
    noisy = [
        replace(o, meter="Old", gravity_mgal=o.gravity_mgal + random.normal(0, 0.1))
        for o in campaign.occupations[:27]
    ]
    result = adjust(noisy + campaign.occupations[27:], campaign.stations)
    assert [m.rejected for m in result.meters if m.meter == "Old"] == [0]


def test_an_open_loop_is_still_named(take_short_cuts, field):
    take_short_cuts()
    with pytest.raises(InputError, match="The drift of loop day2"):
        adjust(field.loop("ABCBA") + field.loop("AD"), field.references("A"))

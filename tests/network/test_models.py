"""Observations, drift, scales and screw errors."""

import math
import random
from datetime import timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.network.adjust import adjust
from tests.rigs.networks import simulate

both_bases = pytest.mark.parametrize("basis", ["ties", "readings"])


def rms_error_ugal(result, campaign):
    return 1000 * np.std([s.gravity_mgal - campaign.truth_mgal[s.station] for s in result.stations])


@both_bases
@pytest.mark.parametrize("datum", ["weighted", "decoupled", "constrained"])
@pytest.mark.parametrize("weights", ["estimated", "stated", "equal"])
def test_a_station_read_twice_in_a_row_gives_the_truth(field, basis, datum, weights):
    loop = field.loop("ABBCA", drift=(300, 0))
    result = adjust(loop, field.references("A"), basis=basis, datum=datum, weights=weights)
    assert field.largest_error_ugal(result) < 1e-3
    assert result.drifts[0].rate_ugal_per_day == pytest.approx(300)


@both_bases
def test_each_loop_has_its_own_quadratic_drift(field, basis):
    loops = field.loop("ABCBCA", drift=(200, 900)) + field.loop("CDEDEC", drift=(-150, -2000))
    result = adjust(loops, field.references("A"), basis=basis, drift="quadratic")
    assert field.largest_error_ugal(result) < 1e-3
    assert [d.quadratic_ugal_per_day2 for d in result.drifts] == pytest.approx([900, -2000], abs=0.01)
    days = 5.6 / 24
    assert result.drifts[0].drift_ugal == pytest.approx(200 * days + 900 * days**2)
    assert field.largest_error_ugal(adjust(loops, field.references("A"), basis=basis)) > 1


@both_bases
def test_drift_for_each_meter_carries_over_to_an_open_loop(field, basis):
    loops = field.loop("ABA", drift=(400, 0)) + field.loop("BCD", drift=(400, 0))
    assert (
        field.largest_error_ugal(adjust(loops, field.references("A"), basis=basis, drift_per="meter")) < 1e-3
    )


@both_bases
def test_a_marked_tare_breaks_the_tie(field, basis):
    loop = field.loop("ABACDCBA", drift=(100, 0), errors_ugal=dict.fromkeys(range(5, 8), 700), tare_at=5)
    with pytest.raises(InputError, match="to D"):
        adjust([replace(o, after_tare=o.station == "D" or o.after_tare) for o in loop], field.references("A"))
    result = adjust(loop, field.references("A"), basis=basis, reject=0)
    assert field.largest_error_ugal(result) < 1e-3


def test_the_order_of_the_occupations_does_not_matter():
    campaign = simulate(1, tares=2)
    shuffled = random.Random(1).sample(campaign.occupations, len(campaign.occupations))
    assert adjust(shuffled, campaign.stations) == adjust(campaign.occupations, campaign.stations)


def test_smooth_drift_follows_a_wandering_rate():
    campaign = simulate(5, roughness_ugal_per_day=100, set_up_share=0, noise_ugal=(5, 10))
    linear, smooth = (
        adjust(campaign.occupations, campaign.stations, drift=drift, drift_per="meter", reject=0)
        for drift in ("linear", "smooth")
    )
    assert rms_error_ugal(smooth, campaign) < 0.8 * rms_error_ugal(linear, campaign)
    assert linear.statistics.rms_ugal > 1.5 * smooth.statistics.rms_ugal
    for meter in smooth.meters:
        assert meter.noise_ugal == pytest.approx(campaign.noise_ugal[meter.meter], rel=0.2)
        assert 50 < meter.drift_roughness_ugal_per_day < 200


@pytest.mark.parametrize("weights", ["estimated", "stated", "equal"])
def test_the_smooth_curve_of_a_steady_drift_is_a_line_with_a_widening_band(field, weights):
    noise = np.random.default_rng(3)
    loops = [
        occupation
        for _ in range(8)
        for occupation in field.loop(
            "ABCDCBA", drift=(250, 0), errors_ugal=dict(enumerate(noise.normal(0, 3, 7)))
        )
    ]
    curve = adjust(loops, field.references("A"), drift="smooth", weights=weights).drifts
    assert len(curve) == 8
    for day in curve:
        elapsed = (day.end - loops[0].time) / timedelta(days=1)
        assert day.drift_ugal == pytest.approx(250 * elapsed, abs=3 * day.drift_sd_ugal)
    assert 0 < curve[0].drift_sd_ugal < curve[3].drift_sd_ugal < curve[-1].drift_sd_ugal < 150


def test_smooth_drift_is_the_same_in_every_time_zone():
    campaign = simulate(4, roughness_ugal_per_day=30)
    across_midnight = [replace(o, time=o.time + timedelta(hours=13)) for o in campaign.occupations]
    here, there = (
        adjust(each, campaign.stations, drift="smooth") for each in (campaign.occupations, across_midnight)
    )
    assert [s.gravity_mgal for s in there.stations] == pytest.approx(
        [s.gravity_mgal for s in here.stations], abs=1e-5
    )


def test_smooth_drift_starts_afresh_after_a_long_pause(field):
    spring = field.loop("ABCBA", drift=(100, 0)) + field.loop("ABCBA", drift=(100, 0))
    autumn = [replace(o, time=o.time + timedelta(days=200)) for o in field.loop("ABCBA", drift=(-500, 0))]
    result = adjust(spring + autumn, field.references("A"), drift="smooth")
    assert [day.rate_ugal_per_day for day in result.drifts] == pytest.approx([100, 100, -500])


def test_a_mistyped_reading_does_not_stiffen_the_smooth_drift():
    campaign = simulate(5, roughness_ugal_per_day=100, noise_ugal=(5, 10))
    typed = [replace(o, gravity_mgal=o.gravity_mgal + 1000 * (o.id == "7.2")) for o in campaign.occupations]
    clean, result = (
        adjust(each, campaign.stations, drift="smooth") for each in (campaign.occupations, typed)
    )
    assert {each.occupation for each in result.rejected[:2]} == {"7.2", "7.3"}
    for got, wanted in zip(result.meters, clean.meters, strict=True):
        assert got.drift_roughness_ugal_per_day == pytest.approx(wanted.drift_roughness_ugal_per_day, rel=0.2)


@both_bases
def test_a_scale_multiplies_the_reading_but_not_its_corrections(field, basis):
    stated, true = 1.0004, 1.03
    occupations = []
    for step, o in enumerate(field.loop("ABCDCBA", drift=(100, 0)) + field.loop("DECED")):
        tide_mgal = 0.1 * math.sin(step)
        mean_mgal = (o.gravity_mgal - tide_mgal) / true
        occupations.append(
            replace(o, mean_mgal=mean_mgal, scale=stated, gravity_mgal=stated * mean_mgal + tide_mgal)
        )
    result = adjust(occupations, field.references("CD"), basis=basis, scale=True)
    assert result.meters[0].scale == pytest.approx(true, abs=1e-8)
    assert field.largest_error_ugal(result) < 0.01
    (unscaled,) = adjust(occupations, field.references("C"), basis=basis).meters
    assert (unscaled.scale, unscaled.scale_sd) == (stated, None)


def test_many_noisy_ties_do_not_shrink_a_weakly_held_scale():
    campaign = simulate(5, readings=3000, scale_error=5e-4, references=25, noise_ugal=(30, 30))
    close = sorted(campaign.stations.values(), key=lambda s: s.gravity_mgal)[10:13]
    exact = {
        s.station: replace(s, gravity_mgal=campaign.truth_mgal[s.station], gravity_sd_mgal=0.03)
        for s in close
    }
    for meter in adjust(campaign.occupations, exact, scale=True).meters:
        assert meter.scale == pytest.approx(campaign.scales[meter.meter], abs=0.5 * meter.scale_sd)


def with_screw(campaign, period, amplitude_ugal, phase_deg):
    """M1 becomes an LCR whose counter unit is one mGal."""
    for o in campaign.occupations:
        error_mgal = (
            amplitude_ugal * math.sin(2 * math.pi * o.mean_mgal / period + math.radians(phase_deg)) / 1000
        )
        yield replace(o, dial=o.mean_mgal, gravity_mgal=o.gravity_mgal + error_mgal) if o.meter == "M1" else o


@both_bases
def test_a_screw_error_is_found_for_the_meter_that_has_a_dial(basis):
    campaign = simulate(6, noise_ugal=(5, 5), set_up_share=1)
    occupations = with_screw(campaign, 35.47, 25, 60)
    lcr, other = adjust(occupations, campaign.stations, basis=basis, screw_periods=[35.47, 7.88]).meters
    real, absent = lcr.screw
    assert real.amplitude_ugal == pytest.approx(25, abs=3 * real.sd_ugal)
    assert real.phase_deg == pytest.approx(60, abs=5)
    assert absent.amplitude_ugal < 3 * absent.sd_ugal < 3
    assert other.screw == ()


def test_a_screw_error_that_only_noise_could_determine_is_refused(field):
    noise = np.random.default_rng(1)
    loops = [field.loop("ABCDEDCBA", errors_ugal=dict(enumerate(noise.normal(0, 10, 9)))) for _ in range(6)]
    occupations = [
        replace(o, dial=o.mean_mgal - day, mean_mgal=o.mean_mgal - day)
        for day, loop in enumerate(loops)
        for o in loop
    ]
    with pytest.raises(InputError, match="screw errors of M cannot"):
        adjust(occupations, field.references("A"), screw_periods=[7.33])

import time
from datetime import timedelta

import pytest

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.errors import InputError
from gravloop.parameters import OceanLoading
from simulator.clock import SimulatedClock
from simulator.scenario import START, belgian_sites
from simulator.world import World

DAY = [START + timedelta(minutes=47 * step) for step in range(40)]


def test_a_stopped_clock_moves_only_when_advanced(clock):
    clock.advance(90)
    assert (clock.now(), clock.elapsed_s()) == (START + timedelta(seconds=90), 90)


def test_a_change_of_speed_keeps_the_time_that_has_passed():
    clock = SimulatedClock(START, speed=1000)
    assert clock.real_s(60) == 0.06
    time.sleep(0.01)
    clock.speed = 0
    reached_s = clock.elapsed_s()
    time.sleep(0.01)
    assert clock.elapsed_s() == reached_s >= 10


def test_time_does_not_run_backwards(clock):
    with pytest.raises(ValueError, match="forward"):
        clock.advance(-1)
    with pytest.raises(ValueError, match="speed"):
        clock.speed = float("nan")


def test_tide_pressure_and_height_corrections_lead_back_to_the_mark(world):
    site = world.site("Beaumont")
    tides = tide_correction_ugal(DAY, latitude=site.latitude, longitude=site.longitude, height_m=198)
    for moment, tide_ugal in zip(DAY, tides, strict=True):
        pressure_ugal = 0.3 * (world.pressure_hpa(site, moment) - 989.69)
        corrected = world.gravity_mgal(site, moment, 0.25) + (tide_ugal + pressure_ugal + 321 * 0.25) / 1000
        assert corrected == pytest.approx(site.gravity_mgal, abs=3e-5)


def test_the_weather_follows_the_seed(world):
    pressures = [World(belgian_sites(), seed=seed).pressure_hpa(world.site("1"), START) for seed in (3, 3, 4)]
    assert pressures[0] == pressures[1] != pressures[2]


def test_loading_and_the_pole_are_in_the_truth_when_given(world):
    def extra_ugal(**options):
        other, site = World(belgian_sites(), seed=3, **options), world.site("1")
        return [
            1000 * (other.gravity_mgal(site, moment) - world.gravity_mgal(site, moment)) for moment in DAY
        ]

    m2 = OceanLoading((2.0,) + (0.0,) * 10, (0.0,) * 11)
    assert max(extra_ugal(loading={"1": m2})) == pytest.approx(2, abs=0.2)
    assert 2 < min(map(abs, extra_ugal(pole_arcsec=(0.2, 0.3)))) < 5


def test_an_unknown_site_is_named_with_the_nearest(world):
    with pytest.raises(InputError, match="Did you mean Mons"):
        world.site("Mns")

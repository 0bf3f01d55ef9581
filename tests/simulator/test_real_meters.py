"""Meters that drift and scatter as real ones do, and a sensor that hangs."""

import numpy as np
import pytest

from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.model import Reading
from simulator.cg5 import VirtualCg5
from simulator.clock import SimulatedClock
from simulator.scenario import START, belgian_sites
from simulator.spring import METERS, Spring
from simulator.world import World


@pytest.mark.parametrize(
    ("name", "drift", "scatter", "tie"),
    [("real-cg5", 300, 100, 7), ("real-lcr", 1100, 150, 10), ("worst", 1300, 280, 12)],
)
def test_a_real_meter_has_its_drift_its_scatter_between_loops_and_its_noise(name, drift, scatter, tie):
    world, start_s = World(belgian_sites(), seed=1), START.timestamp()
    site, spring = world.site("1"), Spring(world, METERS[name], seed=2, zero_mgal=0, now_s=start_s)
    days, drifts, variances = np.arange(12) / 24, [], []
    for day in range(40):
        errors_ugal = []
        for time_s in start_s + 86400 * (day + days):
            spring.set_up(site, sensor_height_m=0, now_s=time_s - 1500)
            times_s = np.array([time_s])
            errors_ugal += [1000 * (spring.reading_mgal(times_s) - world.series_mgal(site, times_s, 0))[0]]
        line = np.polyfit(days, errors_ugal, 1)
        drifts.append(line[0])
        variances.append(np.var(errors_ugal - np.polyval(line, days), ddof=2))
    assert np.mean(drifts) == pytest.approx(drift, abs=scatter / 2)
    assert np.std(drifts) == pytest.approx(scatter, rel=0.3)
    assert np.sqrt(2 * np.mean(variances)) == pytest.approx(tie, rel=0.15)


def test_a_hung_sensor_reads_one_value_with_no_scatter_until_it_is_freed():
    clock = SimulatedClock(START, speed=0)
    meter = VirtualCg5(World(belgian_sites(), seed=1), clock, serial=1, seed=1)
    meter.start()
    for hung in False, True, True, False:
        meter.hang(hung)
        clock.advance(60)
    readings = [event for event in Cg5Decoder().feed(meter.emit()) if isinstance(event, Reading)]
    assert [(round(r.reading_mgal), r.sd_mgal == 0) for r in readings] == [
        (5325, False),
        (8007, True),
        (8007, True),
        (5325, False),
    ]

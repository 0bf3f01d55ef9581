import pytest

from simulator.clock import SimulatedClock
from simulator.scenario import START, belgian_sites
from simulator.world import World


@pytest.fixture
def clock():
    return SimulatedClock(START, speed=0)


@pytest.fixture
def world():
    return World(belgian_sites(), seed=3)

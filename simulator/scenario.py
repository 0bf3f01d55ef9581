"""The demo's field day: a double polygon of the Belgian network (Everaerts et al. 2002), with two meters."""

from __future__ import annotations

from datetime import UTC, datetime

from gravloop.runtime.clock import Clock
from simulator.cg5 import VirtualCg5
from simulator.lcr import VirtualLcr
from simulator.spring import Habits
from simulator.world import Site, World

DOUBLE_POLYGON = ("1", "2", "3", "4", "1", "6", "5", "4")
TARE_UGAL, TARE_BEFORE = 180.0, "6"
"""The CG-5 is knocked on its first drive to this station."""
START = datetime(2026, 5, 18, 6, 30, tzinfo=UTC)
CG5_SERIAL = 40265
LCR_FACTOR = 1.2206

# The towns are real. Gravity is made up: normal gravity, less 0.1967 mGal/m, and a mild Bouguer anomaly.
_TOWNS = (
    ("Mons", 50.4542, 3.9523, 56.0, 981082.514, 301.0),
    ("Ath", 50.6294, 3.7781, 32.0, 981109.262, 308.6),
    ("Enghien", 50.6925, 4.0408, 61.0, 981111.838, 314.0),
    ("Nivelles", 50.5975, 4.3236, 101.0, 981092.147, 296.0),
    ("Charleroi", 50.4114, 4.4447, 132.0, 981068.425, 308.6),
    ("Beaumont", 50.2364, 4.2383, 198.0, 981043.691, 321.0),
)


def belgian_sites() -> list[Site]:
    """Stations `1` to `6`. The first is a reference."""
    return [
        Site(
            station=str(number),
            name=name,
            latitude=latitude,
            longitude=longitude,
            elevation_m=elevation_m,
            gravity_mgal=gravity_mgal,
            gradient_ugal_per_m=gradient,
            reference=number == 1,
        )
        for number, (name, latitude, longitude, elevation_m, gravity_mgal, gradient) in enumerate(_TOWNS, 1)
    ]


def demo_cg5(world: World, clock: Clock, *, seed: int) -> VirtualCg5:
    """A CG-5 that sends each row as text."""
    return VirtualCg5(world, clock, serial=CG5_SERIAL, seed=seed)


def demo_lcr(world: World, clock: Clock, *, seed: int) -> VirtualLcr:
    """An LCR whose voltage a SCPI multimeter reads. It errs independently of the CG-5 of the same seed."""
    return VirtualLcr(world, clock, seed=~seed, factor=LCR_FACTOR, habits=Habits(drift_ugal_per_day=-35.0))

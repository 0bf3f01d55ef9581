"""What every spring gravimeter adds to the truth: drift, settling, an offset at each occupation and tares."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from simulator.waves import Floats, Waves, generator
from simulator.world import Site, World

TILT_MGAL_PER_ARCSEC2 = 981_000 * math.radians(1 / 3600) ** 2 / 2
"""What a meter off level loses of gravity."""
_PAUSE_BETWEEN_LOOPS_S = 6 * 3600


@dataclass(frozen=True, kw_only=True)
class Habits:
    """How a meter errs. The defaults are those of a very good meter, carried gently."""

    drift_ugal_per_day: float = 25.0
    """For a CG-5, what its own drift term leaves."""
    drift_scatter_ugal_per_day: float = 0.0
    """The SD by which each loop's drift differs from that. A loop ends with a pause of six hours."""
    wander_ugal: float = 1.3
    """The rms by which the drift leaves a straight line, over periods of 3 to 24 hours."""
    set_up_ugal: float = 1.0
    """The SD of an offset that is new at each occupation."""
    settling_ugal: float = -20.0
    """The offset just after the meter is set up, give or take a quarter."""
    settling_s: float = 200.0
    """The time in which that offset falls to 1/e."""
    noise_ugal: float = 1.0
    """The SD of a 60 s reading, besides the microseism."""
    spike_share: float = 0.002
    """The share of samples that a passing lorry or a gust spoils."""
    scale: float = 1.0
    """The factor that the meter's readings need."""


def _real(drift_ugal_per_day: float, scatter_ugal_per_day: float, tie_ugal: float) -> Habits:
    return Habits(
        drift_ugal_per_day=drift_ugal_per_day,
        drift_scatter_ugal_per_day=scatter_ugal_per_day,
        set_up_ugal=tie_ugal / math.sqrt(2),
    )


METERS = {
    "ordinary": Habits(),
    "real-cg5": _real(300.0, 100.0, 7.0),
    "real-lcr": _real(1100.0, 150.0, 10.0),
    "worst": _real(1300.0, 280.0, 12.0),
}
"""The last three span the drift, its scatter and the noise of a tie that published campaigns show."""


class Spring:
    """A sensor that stands at one site at a time. Its owner holds the lock."""

    def __init__(self, world: World, habits: Habits, *, seed: int, zero_mgal: float, now_s: float) -> None:
        self._world, self._habits = world, habits
        self._random = generator(seed, "set-ups")
        self._wander_ugal = Waves(
            generator(seed, "drift"), rms=habits.wander_ugal, shortest_s=3 * 3600, longest_s=24 * 3600
        )
        self.site = next(iter(world.sites.values()))
        self._base_mgal = self.site.gravity_mgal
        self._zero_mgal, self._born_s, self._since_s = zero_mgal, now_s, now_s
        self._sensor_height_m = self._offset_ugal = self._settling_ugal = 0.0
        self._loops = generator(seed, "loops")
        self._loop_s, self._extra_ugal_per_day = (
            now_s,
            self._loops.normal(0, habits.drift_scatter_ugal_per_day),
        )
        """When this loop began, and by how much its drift exceeds the meter's mean."""

    def set_up(self, site: Site, *, sensor_height_m: float, now_s: float) -> None:
        if now_s - self._since_s > _PAUSE_BETWEEN_LOOPS_S:
            self.tare(self._extra_ugal_per_day * (now_s - self._loop_s) / 86400)  # keeps the drift continuous
            self._loop_s = now_s
            self._extra_ugal_per_day = self._loops.normal(0, self._habits.drift_scatter_ugal_per_day)
        self.site, self._sensor_height_m, self._since_s = site, sensor_height_m, now_s
        self._offset_ugal = self._random.normal(0, self._habits.set_up_ugal)
        self._settling_ugal = self._habits.settling_ugal * self._random.uniform(0.75, 1.25)

    def tare(self, ugal: float) -> None:
        self._zero_mgal += ugal / 1000

    def reading_mgal(self, times_s: Floats) -> Floats:
        """Return what the meter would show on quiet ground with faultless electronics."""
        habits = self._habits
        errors_ugal: Floats = (
            habits.drift_ugal_per_day * (times_s - self._born_s) / 86400
            + self._extra_ugal_per_day * (times_s - self._loop_s) / 86400
            + self._wander_ugal(times_s)
            + self._offset_ugal
            + self._settling_ugal * np.exp(np.minimum(self._since_s - times_s, 0) / habits.settling_s)
        )
        true_mgal = self._world.series_mgal(self.site, times_s, self._sensor_height_m)
        return self._zero_mgal + (true_mgal - self._base_mgal) / habits.scale + errors_ugal / 1000

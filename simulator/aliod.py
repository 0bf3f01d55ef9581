"""A virtual LCR with an Aliod feedback."""

from __future__ import annotations

import numpy as np

from gravloop.runtime.clock import Clock
from simulator.device import Metronome
from simulator.lcr import VirtualLcr
from simulator.spring import Habits
from simulator.world import World


class VirtualAliod(VirtualLcr):
    """Sends a line a second: a prefix, gravity in mGal, cross level, long level, volts and temperature.

    The order of the fields is the real one's. The prefix's characters, the sign, the range, the widths and
    the levels' unit are the simulator's own.
    """

    range_mgal = 50.0
    level_arcsec_per_unit = 0.1

    def __init__(
        self,
        world: World,
        clock: Clock,
        *,
        seed: int,
        factor: float,
        habits: Habits | None = None,
        prefix: str = "$ALIOD",
        polarity: int = 1,
    ) -> None:
        super().__init__(world, clock, seed=seed, factor=factor, voltmeter="stream", habits=habits)
        self.battery_v = 12.6
        self._prefix, self._polarity = prefix, polarity
        self._metronome = Metronome(clock, 1.0)

    def _line(self, time_s: float) -> str:
        held_mgal = self.range_mgal if self._clamped else -self._offset_ugal(time_s) / 1000
        gravity_mgal = 0.0 if self.flat else np.clip(held_mgal, -self.range_mgal, self.range_mgal)
        cross, long = (
            self._random.normal(0, 0.3, 2) + np.array([self._tilt_arcsec, 0])
        ) / self.level_arcsec_per_unit
        gravity = f"{self._polarity * gravity_mgal:8.3f}"
        return f"{self._prefix}{gravity},{cross:6.0f},{long:6.0f},{self.battery_v:.1f},49.0"

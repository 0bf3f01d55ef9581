"""A virtual LaCoste & Romberg meter with feedback, and the instrument that reads its signal."""

from __future__ import annotations

import math
import threading
from typing import Literal

import numpy as np

from gravloop.runtime.clock import Clock
from simulator.device import Device, Metronome
from simulator.multimeters import Fluke45, Multimeter, Scpi, Signal
from simulator.spring import TILT_MGAL_PER_ARCSEC2, Habits, Spring
from simulator.waves import generator
from simulator.world import Site, World

Voltmeter = Literal["scpi", "fluke45", "stream"]

_VOLTS_PER_UGAL = 0.01
_HZ_PER_UGAL = 4.0
_LINEAR_UGAL = 1100.0  # from here the feedback flattens, to give no more than 100 µGal further
_OVERLOAD_UGAL = 2000.0
_DAMPING = 0.1  # the share of the microseism that passes the feedback's filter
_STREAM_INTERVAL_S = 0.5


class VirtualLcr(Device):
    """The signal rises with the dial, and is 0 V or `null_signal_hz` at the null.

    A `stream` sends lines like `+123.456 mV` or `+10000.000 Hz` twice a second, and `OVERLOAD`.
    The format is the simulator's own.
    """

    sensor_below_top_m = 0.159
    null_signal_hz = 10_000.0

    def __init__(
        self,
        world: World,
        clock: Clock,
        *,
        seed: int,
        factor: float,
        voltmeter: Voltmeter = "scpi",
        signal: Signal = "voltage",
        echo: bool = False,
        prompts: bool = True,
        habits: Habits | None = None,
        dial: float = 125.0,
    ) -> None:
        """`factor` is in mGal for each counter unit. `dial` is near the null at the world's first site."""
        self.factor = factor
        self.flat = False
        """Set it, and the signal stays at the null's whatever the dial does, as with a loose lead."""
        self.gain = 1.0
        """Multiplies the feedback's sensitivity, which changes when the meter is off level."""
        self._world, self._clock, self._habits = world, clock, habits or Habits()
        self._signal, self._dial, self._clamped = signal, dial, True
        self._tilt_arcsec = 0.0
        self._lock = threading.RLock()
        self._random = generator(seed, "lcr")
        self._spring = Spring(world, self._habits, seed=seed, zero_mgal=dial * factor, now_s=self._now_s())
        self._metronome = Metronome(clock, _STREAM_INTERVAL_S)
        self._multimeter: Multimeter | None = None
        if voltmeter == "scpi":
            self._multimeter = Scpi(self._measure)
        elif voltmeter == "fluke45":
            self._multimeter = Fluke45(self._measure, signal, echo=echo, prompts=prompts)

    def set_up(self, site: Site, *, height_m: float) -> None:
        """Level the meter at a site and unclamp it."""
        with self._lock:
            self._spring.set_up(site, sensor_height_m=height_m - self.sensor_below_top_m, now_s=self._now_s())
            self._clamped, self._tilt_arcsec = False, 0.0

    def clamp(self) -> None:
        """Hold the beam against its stop: the signal is saturated and flat."""
        with self._lock:
            self._clamped = True

    def turn(self, dial: float) -> None:
        with self._lock:
            self._dial = dial

    def tare(self, ugal: float) -> None:
        """Make every later reading larger, as a knock does."""
        with self._lock:
            self._spring.tare(ugal)

    def tilt(self, arcsec: float) -> None:
        """Put the meter off level until the next occupation. Nothing in it corrects that."""
        with self._lock:
            self._tilt_arcsec = arcsec

    def null_dial(self) -> float:
        """The null as an operator finds it by eye, to 0.01 counter unit."""
        with self._lock:
            return round(self._null_mgal(self._now_s()) / self.factor, 2)

    def sample(self) -> float | None:
        """The signal now, in volts or hertz, or None for an overload."""
        with self._lock:
            return self._sample(self._now_s())

    def receive(self, data: bytes) -> bytes:
        with self._lock:
            return self._multimeter.receive(data) if self._multimeter else b""

    def emit(self) -> bytes:
        if self._multimeter:
            return b""
        with self._lock:
            return "".join(f"{self._line(time_s)}\r\n" for time_s in self._metronome.due_s(most=20)).encode()

    def quiet_s(self) -> float:
        return math.inf if self._multimeter else self._metronome.quiet_s()

    def _line(self, time_s: float) -> str:
        """Return what a stream sends at a time."""
        scale, unit = (1000, "mV") if self._signal == "voltage" else (1, "Hz")
        value = self._sample(time_s)
        return "OVERLOAD" if value is None else f"{scale * value:+.3f} {unit}"

    def _now_s(self) -> float:
        return self._clock.now().timestamp()

    def _null_mgal(self, time_s: float) -> float:
        return (
            float(self._spring.reading_mgal(np.array([time_s]))[0])
            - TILT_MGAL_PER_ARCSEC2 * self._tilt_arcsec**2
        )

    def _measure(self, function: Signal) -> float | None:
        """A multimeter on the wrong function reads 0."""
        return self._sample(self._now_s()) if function == self._signal else 0.0

    def _sample(self, time_s: float) -> float | None:
        if self.flat or self._clamped:
            offset_ugal = self._random.normal(0 if self.flat else _LINEAR_UGAL + 100, 0.01)
        else:
            offset_ugal = self._offset_ugal(time_s)
            if abs(offset_ugal) > _OVERLOAD_UGAL:
                return None
            if (beyond_ugal := abs(offset_ugal) - _LINEAR_UGAL) > 0:
                offset_ugal = math.copysign(_LINEAR_UGAL + 100 * math.tanh(beyond_ugal / 100), offset_ugal)
        if self._signal == "voltage":
            return self.gain * offset_ugal * _VOLTS_PER_UGAL
        return self.null_signal_hz + self.gain * offset_ugal * _HZ_PER_UGAL

    def _offset_ugal(self, time_s: float) -> float:
        """How far the dial is above the null, with the noise."""
        random, ground_ugal = self._random, self._world.microseism_ugal(np.array([time_s]))[0]
        null_ugal = 1000 * self._null_mgal(time_s) + _DAMPING * ground_ugal
        noise_ugal = random.normal(0, self._habits.noise_ugal)
        if random.random() < self._habits.spike_share:
            noise_ugal += random.choice([-1, 1]) * random.uniform(60, 150)
        return float(1000 * self._dial * self.factor - null_ugal + noise_ugal)

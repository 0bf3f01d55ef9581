"""What a cable needs of an instrument."""

from __future__ import annotations

import math
import threading

from gravloop.runtime.clock import Clock


class Device:
    """An instrument's serial port. Any thread may call any method."""

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the line, and return the reply."""
        return b""

    def emit(self) -> bytes:
        """Return what the instrument has sent by itself since the last call."""
        return b""

    def quiet_s(self) -> float:
        """Real seconds for which `emit` is not expected to give anything."""
        return math.inf

    def heard(self, listening: bool) -> None:
        """Note that a reader has opened the port, or has gone. A real instrument cannot tell."""


class Metronome:
    """The beats of an instrument that sends a line at fixed intervals."""

    def __init__(self, clock: Clock, interval_s: float) -> None:
        self._clock, self._interval_s = clock, interval_s
        self._lock = threading.Lock()
        self._last = int(clock.now().timestamp() // interval_s) - 1

    def due_s(self, *, most: int) -> list[float]:
        """Return the times of the `most` latest beats since the last call."""
        with self._lock:
            latest = int(self._clock.now().timestamp() // self._interval_s)
            first, self._last = max(self._last, latest - most) + 1, latest
        return [beat * self._interval_s for beat in range(first, latest + 1)]

    def quiet_s(self) -> float:
        next_s = (self._last + 1) * self._interval_s
        return self._clock.real_s(max(next_s - self._clock.now().timestamp(), 0))

"""A clock that runs at any speed."""

from __future__ import annotations

import math
import secrets
import threading
import time
from datetime import UTC, datetime, timedelta

from gravloop.runtime.clock import Clock

_LOOK_AGAIN_S = 0.01


class SimulatedClock(Clock):
    """Runs `speed` times as fast as the host's clock. At speed 0 only `advance` moves it."""

    def __init__(self, start: datetime, *, speed: float = 1.0) -> None:
        if start.tzinfo is None:
            raise ValueError("The start needs a time zone.")
        self._start = start.astimezone(UTC)
        self._boot_id = f"simulated {secrets.token_hex(6)}"
        self._lock = threading.RLock()
        self._elapsed_s, self._host_s, self._speed = 0.0, time.monotonic(), 0.0
        self.speed = speed

    @property
    def speed(self) -> float:
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        if not 0 <= speed < math.inf:
            raise ValueError(f"The speed must be 0 or more, not {speed}.")
        with self._lock:
            host_s = time.monotonic()
            self._elapsed_s += (host_s - self._host_s) * self._speed
            self._host_s, self._speed = host_s, speed

    def advance(self, seconds: float) -> None:
        """Let time pass at once."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"Time only goes forward, not by {seconds} s.")
        with self._lock:
            self._elapsed_s += seconds

    def elapsed_s(self) -> float:
        with self._lock:
            return self._elapsed_s + (time.monotonic() - self._host_s) * self._speed

    def boot_id(self) -> str:
        return self._boot_id

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self.elapsed_s())

    def real_s(self, seconds: float) -> float:
        """While the clock stands still, a short nap: the sleeper must look again."""
        speed = self._speed
        return seconds / speed if speed else min(seconds, _LOOK_AGAIN_S)

"""The source of time, injected so that a simulated day runs in seconds on the same code."""

from __future__ import annotations

import time
from datetime import UTC, datetime


class Clock:
    """The host's clock."""

    def now(self) -> datetime:
        """The time of day in UTC. It can jump."""
        return datetime.now(UTC)

    def elapsed_s(self) -> float:
        """Seconds since some fixed moment. It never jumps, and on Linux it runs on during suspend."""
        if hasattr(time, "CLOCK_BOOTTIME"):
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        return time.monotonic()

    def real_s(self, seconds: float) -> float:
        """How long to sleep for `seconds` to pass on this clock."""
        return seconds

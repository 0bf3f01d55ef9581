"""The source of time, injected so that a simulated day runs in seconds on the same code."""

from __future__ import annotations

import time
from datetime import UTC, datetime
from pathlib import Path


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

    def boot_id(self) -> str | None:
        """Identify the boot from which `elapsed_s` counts; None where that count may stop in suspend."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return None

    def real_s(self, seconds: float) -> float:
        """How long to sleep for `seconds` to pass on this clock."""
        return seconds

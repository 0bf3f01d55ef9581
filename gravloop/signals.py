"""A signal between the tasks of one event loop."""

from __future__ import annotations

import asyncio
import contextlib


class Changes:
    """Counts changes, so that any number of tasks can wait for one and none is missed."""

    def __init__(self) -> None:
        self.count = 0
        self._event = asyncio.Event()

    def tell(self) -> None:
        self.count += 1
        self._event.set()
        self._event = asyncio.Event()

    async def after(self, count: int, timeout_s: float | None = None) -> int:
        """Wait until the count has passed `count` or the time is up, and return the count."""
        if self.count == count:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._event.wait()
        return self.count

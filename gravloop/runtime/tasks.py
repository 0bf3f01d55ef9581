"""How the tasks of one event loop work together."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from typing import Any, NoReturn

log = logging.getLogger(__name__)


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


async def restarting(work: Callable[[], Awaitable[None]]) -> NoReturn:
    """Start the work again a second after it fails, so that a fault in one part ends no other."""
    while True:
        try:
            await work()
        except Exception:
            log.exception("A part of the daemon failed, and is started again.")
        await asyncio.sleep(1)


@contextlib.asynccontextmanager
async def background(*works: Coroutine[Any, Any, object]) -> AsyncIterator[None]:
    """Run these beside the block, and cancel them when it ends. If one fails, its error ends the block."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(work) for work in works]
            yield
            for task in tasks:
                task.cancel()
    except BaseExceptionGroup as errors:
        raise errors.exceptions[0] from errors.exceptions[0].__cause__

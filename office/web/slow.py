"""Results that take seconds, such as a comparison. A page shows the last while the next is being made."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NoReturn

from gravloop.errors import InputError
from gravloop.runtime.tasks import Changes

_MOST_KEPT = 8
_REST_FACTOR = 3
"""While crews send records a result is always outdated. It is made again after this many times its cost."""


@dataclass
class SlowResult:
    value: Any = None
    refusal: str | None = None
    time: datetime | None = None
    outdated: bool = True
    position: int = -1
    """How far the journal had come when the work began."""
    due_s: float = 0.0
    queued: bool = False


class SlowResults:
    def __init__(self, changes: Changes, turn: asyncio.Lock) -> None:
        self._changes, self._turn = changes, turn
        self._results: dict[Hashable, SlowResult] = {}
        self._queue: asyncio.Queue[tuple[SlowResult, int, Callable[[], Awaitable[Any]]]] = asyncio.Queue()

    def get(self, key: Hashable, position: int, make: Callable[[], Awaitable[Any]]) -> SlowResult:
        """Return the latest result at once, and have it made again if the journal has grown."""
        result = self._results.pop(key, SlowResult())
        self._results[key] = result
        if len(self._results) > _MOST_KEPT:
            del self._results[next(iter(self._results))]
        result.outdated = result.position != position
        is_due = result.outdated and time.monotonic() >= result.due_s
        if is_due and not result.queued and self._queue.qsize() < _MOST_KEPT:
            result.queued = True
            self._queue.put_nowait((result, position, make))
        return result

    async def run(self) -> NoReturn:
        while True:
            result, position, make = await self._queue.get()
            async with self._turn:
                start_s = time.monotonic()
                try:
                    result.value, result.refusal = await make(), None
                except InputError as error:
                    result.value, result.refusal = None, str(error)
            result.due_s = time.monotonic() + _REST_FACTOR * (time.monotonic() - start_s)
            result.time, result.position, result.queued = datetime.now(UTC), position, False
            self._changes.tell()

"""The analysis of the current campaign, and of any other while somebody looks at it."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from office.analysis.analyst import Analyst, NotReady
from office.analysis.results import CURRENT, Scope
from office.shared_state import SharedState

MOST_OTHERS = 2
"""Each takes a process, and the memory of its campaign."""
_IN_USE_S, _KEPT_S = 10.0, 300.0
"""An open page asks again within the first. After the second, a process that nobody asks is ended."""


class _Other(NamedTuple):
    analyst: Analyst
    task: asyncio.Task[None]


class Analysts:
    def __init__(self, shared: SharedState, changed: Callable[[], None]) -> None:
        self._shared, self._changed = shared, changed
        self.current = Analyst(shared, CURRENT, changed)
        self._others: dict[Scope, _Other] = {}
        self._asked_s: dict[Scope, float] = {}
        self._tasks = asyncio.TaskGroup()

    def of(self, scope: Scope) -> Analyst:
        """Return the analyst of a campaign, started if need be in place of the one asked longest ago."""
        if scope == CURRENT:
            return self.current
        if scope not in self._others:
            if len(self._others) >= MOST_OTHERS:
                oldest = min(self._asked_s, key=self._asked_s.__getitem__)
                if time.monotonic() - self._asked_s[oldest] < _IN_USE_S:
                    raise NotReady(f"{MOST_OTHERS} other campaigns are open just now. Close one's pages.")
                self._end(oldest)
            analyst = Analyst(self._shared, scope, self._changed)
            analyst.journal_grew()
            self._others[scope] = _Other(analyst, self._tasks.create_task(analyst.run()))
        self._asked_s[scope] = time.monotonic()
        return self._others[scope].analyst

    def journal_grew(self) -> None:
        for analyst in (self.current, *(each.analyst for each in self._others.values())):
            analyst.journal_grew()

    async def run(self) -> NoReturn:
        async with self._tasks:
            self._tasks.create_task(self.current.run())
            while True:
                await asyncio.sleep(_IN_USE_S)
                for scope, asked_s in list(self._asked_s.items()):
                    if time.monotonic() - asked_s > _KEPT_S:
                        self._end(scope)

    def _end(self, scope: Scope) -> None:
        del self._asked_s[scope]
        self._others.pop(scope).task.cancel()

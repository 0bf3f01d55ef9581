"""Starts the analysis process, passes questions to it, and keeps its latest summary."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

from gravloop.runtime.tasks import Changes
from office.analysis.results import CURRENT, Adjusted, Amendment, Answer, Outcome, Question, Scope, Summary
from office.analysis.state import State
from office.process import WORKER, Child, Ended, child
from office.shared_state import SharedState

ANSWER_S = 20.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 300.0
_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class NotReady(Exception):
    """The analysis cannot answer just now. The message says why."""


class Analyst:
    def __init__(self, shared: SharedState, scope: Scope, changed: Callable[[], None]) -> None:
        self.summary = Summary()
        self.changes = Changes()
        self._shared, self._scope, self._changed = shared, scope, changed
        self._has_work, self._launched = asyncio.Event(), asyncio.Event()
        self._child: Child | None = None
        self._ready = False
        self._stopped: str | None = None
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[Any]] = {}

    @property
    def starting(self) -> bool:
        """Whether the first replay of the journal is still running."""
        return self._has_work.is_set() and not self._ready

    @property
    def trouble(self) -> str | None:
        return self._stopped or self.summary.trouble

    def journal_grew(self) -> None:
        """Wake the analysis process, or start it for the first time."""
        self._has_work.set()
        if self._child:
            self._child.send(None)

    async def launched(self) -> None:
        """Wait until the analysis process has been given its journal, if there is anything in that."""
        if self._has_work.is_set():
            await self._launched.wait()

    async def ask(
        self,
        question: Callable[Concatenate[State, _Arguments], _Value],
        *arguments: _Arguments.args,
        **keywords: _Arguments.kwargs,
    ) -> _Value:
        """Call a function of `questions` on the latest results, in the process that holds them."""
        if not self._has_work.is_set():
            return question(State(), *arguments, **keywords)
        value: _Value = await self._send(Question(next(self._numbers), question, arguments, keywords))
        return value

    async def amend(self, request: object, author: str) -> Outcome:
        """Make a correction. The analysis of an empty journal is started for it."""
        self._has_work.set()
        if self.starting and not self.trouble:
            await self.changes.after(self.changes.count, ANSWER_S)
        outcome: Outcome = await self._send(Amendment(next(self._numbers), request, author))
        return outcome

    async def _send(self, message: Question | Amendment) -> Any:
        if not (self._child and self._ready):
            raise NotReady(self.trouble or "The office is reading its journal.")
        number = message.number
        answer = self._waiting[number] = asyncio.get_running_loop().create_future()
        self._child.send(message)
        try:
            async with asyncio.timeout(ANSWER_S):
                value = await answer
        except TimeoutError:
            doubt = " Look under Changes before you try again." if isinstance(message, Amendment) else ""
            raise NotReady(f"The computer is too busy for the analysis to answer.{doubt}") from None
        finally:
            del self._waiting[number]
        if isinstance(value, Exception):
            raise value
        return value

    async def run(self) -> None:
        await self._has_work.wait()
        clock, pause_s = asyncio.get_running_loop().time, _FIRST_PAUSE_S
        while True:
            start_s = clock()
            try:
                async with self._process() as self._child:
                    self._child.send((self._shared.journal, self._scope))
                    self._launched.set()
                    while True:
                        self._take(await self._child.receive())
            except (Ended, OSError) as error:
                self._stopped = (
                    f"The analysis stopped ({error}), perhaps for lack of memory, and will start again. "
                    "Readings are still received and kept."
                )
            self._child, self._ready = None, False
            self._launched.set()
            for number in self._waiting:
                self._take(Answer(number, NotReady(self._stopped)))
            self._tell()
            if clock() - start_s > 2 * _LONGEST_PAUSE_S:
                pause_s = _FIRST_PAUSE_S
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _process(self) -> contextlib.AbstractAsyncContextManager[Child]:
        """Only the current campaign takes the spare process, since that ends only with the office."""
        if self._scope == CURRENT and (spare := self._shared.spare):
            self._shared.spare = None
            return contextlib.nullcontext(spare)
        return child(WORKER)

    def _tell(self) -> None:
        self.changes.tell()
        self._changed()

    def _take(self, message: Answer | Summary | Adjusted) -> None:
        match message:
            case Answer(number, value):
                if (answer := self._waiting.get(number)) and not answer.done():
                    answer.set_result(value)
            case Summary():
                self.summary, self._ready, self._stopped = message, message.replayed, None
                self._tell()
            case Adjusted(values, loops) if self._scope == CURRENT and (values or self._shared.adjusted):
                # With no values, this withdraws those that the crews were sent.
                self._shared.adjusted, self._shared.loop_counts = values, loops
                self._shared.changes.tell()

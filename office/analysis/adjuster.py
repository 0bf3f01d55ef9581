"""Adjusts the network in a process of its own, so that a large one never holds up the loops."""

from __future__ import annotations

import copyreg
import gc
import importlib
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from msgspec import msgpack
from msgspec.structs import astuple, replace

from gravloop.analysis import NetworkData
from gravloop.network.results import Adjustment, StationValues
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation
from office.analysis.network import Listener
from office.process import BlockingChild, Parent

_Result = TypeVar("_Result")
_Job = Callable[[NetworkData, Listener], _Result]


class Interrupted(Exception):
    """The job was given up for a newer one."""


class _OccupationRow(Occupation, frozen=True, array_like=True):
    """An occupation that is read from its values alone, without their names."""


class _Occupations(list[Occupation]):
    def __reduce__(self) -> tuple[Any, ...]:
        return _packed(list(map(astuple, self)), list[_OccupationRow])


def _packed(value: object, kind: type) -> tuple[Any, ...]:
    """Tell pickle to carry a value as MessagePack, which is several times quicker for many structs."""
    return partial(msgpack.decode, type=kind), (msgpack.encode(value),)


def data_to_send(survey: Survey) -> NetworkData:
    """Leave out the readings, which an adjustment does not need and so must not keep in memory."""
    return NetworkData.of(survey, _Occupations(replace(o, observations=()) for o in survey.occupations()))


class Adjuster:
    """The analysis process's end. One thread runs the jobs, and any other may interrupt them."""

    def __init__(self) -> None:
        self._child: BlockingChild | None = None

    def start(self) -> BlockingChild:
        """Start the process unless it runs. An early start loads scipy while the readings are reduced."""
        if not (self._child and self._child.runs):
            self.close()
            self._child = BlockingChild(__name__)
        return self._child

    def run(
        self, job: _Job[_Result], data: NetworkData, early: Callable[[StationValues], None] = lambda _: None
    ) -> _Result:
        """Return what a function of `office.analysis.network` returns, or raise `Interrupted` or `Ended`."""
        child = self.start()
        child.send((job, data))
        while isinstance(message := child.receive(), StationValues):
            early(message)
        result: _Result | Exception = message
        if isinstance(result, Exception):
            raise result
        return result

    def interrupt(self) -> None:
        if child := self._child:
            child.send(None)

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()


def main() -> None:
    parent = Parent()
    gc.set_threshold(100_000, 20, 100)
    copyreg.pickle(Adjustment, partial(_packed, kind=Adjustment))
    for module in ("gravloop.network.scales", "gravloop.network.summary"):
        importlib.import_module(module)

    def tell(news: str | StationValues) -> None:
        if parent.has_message:
            raise Interrupted
        if isinstance(news, StationValues):
            parent.send(news)

    def answer(message: tuple[_Job[object], NetworkData] | None) -> None:
        if message:
            job, data = message
            try:
                parent.send(job(data, tell))
            except Interrupted as error:
                parent.send(error)
            except Exception as error:
                traceback.print_exception(error)
                parent.send(RuntimeError(f"{type(error).__name__}: {error}"))

    while True:
        answer(parent.receive())

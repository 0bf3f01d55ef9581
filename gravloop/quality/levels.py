"""Tells how far some readings lie from a station, by what other occupations and known values say of it."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from gravloop.survey.results import Occupation

_MOST_RUNS = 20
"""Of the runs that visited a station, this many are compared."""
_MOST_CHAINED_RUNS = 500


class Level(NamedTuple):
    """What a meter read at some time."""

    gravity_mgal: float
    time: datetime


class Gap(NamedTuple):
    """How much higher some readings are than a station, by one line of evidence."""

    mgal: float
    days: float
    """The time over which the meters drifted within that evidence."""
    span_mgal: float
    """The sum of the differences that came from other sources, which may have another scale."""

    def beyond(self, difference_mgal: float, days: float) -> Gap:
        """Return the gap to a station that is so much higher than this one."""
        return Gap(self.mgal - difference_mgal, self.days + days, self.span_mgal + abs(difference_mgal))


_Run = dict[str, list[Level]]


class StationLevels:
    """Readings compare directly only within a run. Between runs, a station that both have is the link."""

    def __init__(
        self,
        occupations: Iterable[Occupation],
        known_mgal: Mapping[str, float],
        doubted: Container[tuple[str, str]] = (),
    ) -> None:
        """`doubted` has the meter and id of each occupation that is no evidence, as its name is in doubt."""
        self._known_mgal = known_mgal
        self._runs: dict[tuple[str, int], _Run] = defaultdict(dict)
        self._visiting: dict[str, list[_Run]] = defaultdict(list)
        for each in occupations:
            if (each.meter, each.id) not in doubted:
                run = self._runs[each.loop, each.run]
                if each.station not in run:
                    self._visiting[each.station].append(run)
                run.setdefault(each.station, []).append(Level(each.gravity_mgal, each.time))

    def least_gap(
        self,
        level: Level,
        within: Occupation,
        station: str,
        excess: Callable[[Gap], float],
        *,
        rest: Level | None = None,
    ) -> Gap | None:
        """Return the gap with the least `excess`, or None if nothing is known of that station.

        `level` is of readings `within` an occupation. `rest` is of those that stay at its station.
        """
        own = self._runs[within.loop, within.run]
        near = {name: _nearest(levels, level.time) for name, levels in own.items()}
        if rest:
            near[within.station] = rest
        others = [run for run in self._visiting.get(station, ()) if run is not own][-_MOST_RUNS:]
        if direct := min(self._gaps(level, near, others, station), key=excess, default=None):
            return direct
        return self._along_runs(level, near, station)

    def _along_runs(self, level: Level, near: Mapping[str, Level], station: str) -> Gap | None:
        """Follow the shortest chain of runs that leads to a station, or to a known one if it is known."""
        gaps = {
            name: Gap(level.gravity_mgal - link.gravity_mgal, _days(level, link), 0.0)
            for name, link in near.items()
        }
        waiting, passed = deque(gaps), set[int]()
        while waiting and len(passed) < _MOST_CHAINED_RUNS:
            name = waiting.popleft()
            if name == station:
                return gaps[name]
            if name in self._known_mgal and station in self._known_mgal:
                return gaps[name].beyond(self._known_mgal[station] - self._known_mgal[name], 0.0)
            for run in (run for run in self._visiting.get(name, ()) if id(run) not in passed):
                passed.add(id(run))
                for other in [other for other in run if other not in gaps]:
                    gaps[other] = gaps[name].beyond(*_tie(run, name, other))
                    waiting.append(other)
        return gaps.get(station)

    def _gaps(self, level: Level, near: Mapping[str, Level], runs: list[_Run], station: str) -> Iterator[Gap]:
        for name, link in near.items():
            gap = Gap(level.gravity_mgal - link.gravity_mgal, _days(level, link), 0.0)
            if name == station:
                yield gap
                continue
            if name in self._known_mgal and station in self._known_mgal:
                yield gap.beyond(self._known_mgal[station] - self._known_mgal[name], 0.0)
            yield from (gap.beyond(*_tie(run, name, station)) for run in runs if name in run)


def _tie(run: _Run, start: str, end: str) -> tuple[float, float]:
    """Return the difference between two stations of a run in mGal, and the days between their readings."""
    there = run[end][-1]
    here = _nearest(run[start], there.time)
    return there.gravity_mgal - here.gravity_mgal, _days(there, here)


def _nearest(levels: list[Level], time: datetime) -> Level:
    return min(levels, key=lambda each: abs(each.time - time))


def _days(one: Level, other: Level) -> float:
    return abs(one.time - other.time) / timedelta(days=1)

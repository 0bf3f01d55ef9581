"""Occupations as arrays, and how they hang together."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from gravloop.errors import InputError
from gravloop.model import Station
from gravloop.network.arrays import Flags, Floats, Indices
from gravloop.network.method import Basis
from gravloop.survey.results import Occupation
from gravloop.survey.runs import split_runs

DAY_S = 86_400.0
_LARGEST_MGAL = 1e7
_Key = TypeVar("_Key", bound=Hashable)


class OccupationArrays:
    """Occupations by meter, loop and time. A *run* is a stretch of a loop with no marked tare in it."""

    def __init__(self, occupations: Iterable[Occupation], stations: Mapping[str, Station]) -> None:
        self.listed = stations
        # Occupations at the same instant keep the order in which they were given.
        self.occupations = each = sorted(occupations, key=lambda o: (o.meter, o.loop, o.time))
        self.stations = sorted({o.station for o in each})
        self.number = {name: number for number, name in enumerate(self.stations)}
        self.station: Indices = np.array([self.number[o.station] for o in each], np.intp)
        self.meters, self.meter = numbered(o.meter for o in each)
        self.loops, self.loop = numbered((o.meter, o.loop) for o in each)
        self.time_s: Floats = np.array([o.time.timestamp() for o in each])
        self.gravity_ugal: Floats = 1000 * np.array([o.gravity_mgal for o in each])
        if len(wild := np.flatnonzero(~(np.abs(self.gravity_ugal) < 1000 * _LARGEST_MGAL))):
            o = each[wild[0]]
            raise InputError(
                f"{o.meter} at {o.station}, {o.time:%Y-%m-%d %H:%M}: {o.gravity_mgal:g} mGal is no gravity "
                "reading. Correct or exclude it."
            )
        self.run: Indices = np.array([n for n, run in enumerate(split_runs(each)) for _ in run], np.intp)
        starts_run = np.diff(self.run, prepend=-1) != 0
        self.run_start: Indices = np.flatnonzero(starts_run)[self.run]
        self.tie_ends: Indices = np.flatnonzero(~starts_run)
        self.tied: Flags = np.bincount(self.run)[self.run] > 1
        self.references = [
            stations[name] for name in self.stations if name in stations and _is_reference(stations[name])
        ]

    def observations(self, basis: Basis) -> tuple[Indices, Indices]:
        """For each observation, the occupation that it is counted from, and its own."""
        if basis == "ties":
            return self.tie_ends - 1, self.tie_ends
        return self.run_start[self.tied], np.flatnonzero(self.tied)

    @cached_property
    def relative_to(self) -> str | None:
        """With no reference station, the first station that has a tie."""
        if self.references:
            return None
        return self.occupations[int(np.where(self.tied, self.time_s, np.inf).argmin())].station

    @cached_property
    def anchors_ugal(self) -> dict[int, float]:
        """The values that the datum gives, by station number."""
        if self.relative_to is not None:
            return {self.number[self.relative_to]: 0.0}
        return {self.number[each.station]: 1000 * (each.gravity_mgal or 0.0) for each in self.references}

    @cached_property
    def rough_ugal(self) -> Floats:
        """Gravity carried from the anchors along the fewest ties; not a number where no tie leads."""
        ends = self.tie_ends
        steps = (self.gravity_ugal[ends] - self.gravity_ugal[ends - 1]).tolist()
        neighbours = defaultdict(list)
        for a, b, step in zip(
            self.station[ends - 1].tolist(), self.station[ends].tolist(), steps, strict=True
        ):
            neighbours[a].append((b, step))
            neighbours[b].append((a, -step))
        known = dict(self.anchors_ugal)
        queue = list(known)
        for station in queue:
            for other, step in neighbours[station]:
                if other not in known:
                    known[other] = known[station] + step
                    queue.append(other)
        return np.array([known.get(number, math.nan) for number in range(len(self.stations))])


def numbered(keys: Iterable[_Key]) -> tuple[list[_Key], Indices]:
    """The different keys in the order of their appearance, and each key's number."""
    numbers: dict[_Key, int] = {}
    each = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
    return list(numbers), each


def _is_reference(station: Station) -> bool:
    if station.gravity_mgal is None:
        return False
    if not (
        abs(station.gravity_mgal) < _LARGEST_MGAL and 0 <= (station.gravity_sd_mgal or 0) < _LARGEST_MGAL
    ):
        raise InputError(
            f"Reference {station.station} has gravity_mgal {station.gravity_mgal} and gravity_sd_mgal "
            f"{station.gravity_sd_mgal}. Correct them in the station list."
        )
    return True

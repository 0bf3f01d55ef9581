"""Occupations as arrays, and how they hang together."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import TypeVar

import numpy as np

from gravloop.errors import InputError
from gravloop.model import GivenTie, Station
from gravloop.network.absolute import is_reference, reference_at_mark
from gravloop.network.arrays import Flags, Floats, Indices
from gravloop.network.method import Basis
from gravloop.network.results import UNDATED
from gravloop.parameters import Meter
from gravloop.survey.results import Occupation
from gravloop.survey.runs import split_runs

DAY_S = 86_400.0
_LARGEST_MGAL = 1e7
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_Key = TypeVar("_Key", bound=Hashable)


class OccupationArrays:
    """Occupations by meter, loop and time. A *run* is a stretch of a loop with no marked tare in it."""

    def __init__(
        self,
        occupations: Iterable[Occupation],
        stations: Mapping[str, Station],
        *,
        meters: Mapping[str, Meter] | None = None,
        origin: str | None = None,
    ) -> None:
        self.listed, self._constants, self._origin = stations, meters or {}, origin
        # Occupations at the same instant keep the order in which they were given.
        self.occupations = each = sorted(occupations, key=lambda o: (o.meter, o.loop, o.time))
        self.stations = sorted({o.station for o in each})
        self.number = {name: number for number, name in enumerate(self.stations)}
        self.station: Indices = np.array([self.number[o.station] for o in each], np.intp)
        self.meters, self.meter = numbered(o.meter for o in each)
        self.loops, self.loop = numbered((o.meter, o.loop) for o in each)
        self.time_s: Floats = np.array([o.time.timestamp() for o in each])
        self.given: Flags = np.array([not o.count for o in each], bool)
        """The ends of ties that were reduced elsewhere, which have no readings."""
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
            reference_at_mark(stations[name], self._day_at(name) if stations[name].gravity_values else None)
            for name in self.stations
            if name in stations and is_reference(stations[name])
        ]

    def _day_at(self, station: str) -> date | None:
        """Return the median day of a station's occupations, unless it is known from undated ties alone."""
        times_s = np.sort(self.time_s[self.station == self.number[station]])
        times_s = times_s[times_s != UNDATED.timestamp()]
        return (_EPOCH + timedelta(seconds=times_s[len(times_s) // 2])).date() if len(times_s) else None

    @cached_property
    def period(self) -> Indices:
        """Each occupation's scale period: a meter's time under one stated scale. A run lies in one period."""
        changes = {name: _days_of_change(meter) for name, meter in self._constants.items() if meter.scales}
        firsts = [self.occupations[first] for first in np.unique(self.run_start).tolist()]
        _, of_run = numbered(
            (
                o.meter,
                round(o.scale, 9),
                bisect_right(changes.get(o.meter, ()), o.time.astimezone(UTC).date()),
            )
            for o in firsts
        )
        return of_run[self.run]

    @cached_property
    def period_meter(self) -> Indices:
        return self.meter[np.unique(self.period, return_index=True)[1]]

    def period_times(self, period: int) -> tuple[datetime, datetime]:
        """Return the times of a scale period's first and last occupation."""
        times_s = self.time_s[self.period == period]
        return _EPOCH + timedelta(seconds=times_s.min()), _EPOCH + timedelta(seconds=times_s.max())

    def period_name(self, period: int) -> str:
        """Name a scale period by its meter, and by its first day if the meter has several."""
        meter = int(self.period_meter[period])
        if np.count_nonzero(self.period_meter == meter) == 1:
            return self.meters[meter]
        start = self.period_times(period)[0]
        return f"{self.meters[meter]} {'in undated ties' if start == UNDATED else f'from {start:%Y-%m-%d}'}"

    def observations(self, basis: Basis) -> tuple[Indices, Indices]:
        """Return for each observation the occupation that it is counted from, and its own."""
        if basis == "ties":
            return self.tie_ends - 1, self.tie_ends
        return self.run_start[self.tied], np.flatnonzero(self.tied)

    @cached_property
    def relative_to(self) -> str | None:
        """With no reference station, the origin that was asked for, or the first station that has a tie."""
        if self.references:
            return None
        if self._origin in self.number:
            return self._origin
        return self.occupations[int(np.where(self.tied, self.time_s, np.inf).argmin())].station

    @cached_property
    def anchors_ugal(self) -> dict[int, float]:
        """The values that the datum gives, by station number."""
        if self.relative_to is not None:
            return {self.number[self.relative_to]: 0.0}
        return {self.number[each.station]: 1000 * each.gravity_mgal for each in self.references}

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
    """Return the different keys in the order of their appearance, and each key's number."""
    numbers: dict[_Key, int] = {}
    each = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
    return list(numbers), each


def ends_of_ties(ties: Iterable[GivenTie]) -> list[Occupation]:
    """Turn each tie into a loop of two occupations with no readings, which share its variance."""
    return [
        Occupation(
            id=f"tie-{number}-{end}",
            time=tie.time or UNDATED,
            station=station,
            meter=tie.meter,
            loop=f"{tie.meter} tie {number}",
            mean_mgal=value_mgal,
            gravity_mgal=value_mgal,
            count=0,
            standard_error_ugal=None if tie.sd_mgal is None else 1000 * tie.sd_mgal / math.sqrt(2),
        )
        for number, tie in enumerate(ties, 1)
        for end, station, value_mgal in (
            ("from", tie.from_station, 0.0),
            ("to", tie.station, tie.difference_mgal),
        )
    ]


def _days_of_change(meter: Meter) -> list[date]:
    starts = {each.valid_from for each in meter.scales if each.valid_from}
    ends = {each.valid_until for each in meter.scales if each.valid_until and each.valid_until < date.max}
    return sorted(starts | {day + timedelta(days=1) for day in ends})

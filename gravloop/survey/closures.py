"""Closures, their linear drift and ties (Everaerts et al. 2002, BGI Bulletin 90, section 4.2)."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, overload

from gravloop.model import fingerprint
from gravloop.survey.results import Closure, Occupation, Tie
from gravloop.survey.runs import split_runs

MAX_EARLIER_VISITS = 20
"""A return closes on the loop's first visit to the station and on at most this many recent ones."""
DAY_S = 86400.0


class _Span(NamedTuple):
    first: int
    last: int
    id: str
    misclosure_ugal: float
    drift_ugal_per_day: float
    excess_ugal: float
    passed: bool


class _Ties(Sequence[Tie]):
    """A closure's ties, made when they are asked for: a long loop's closures have many times its own."""

    def __init__(self, run: list[Occupation], span: _Span, owners: dict[int, str]) -> None:
        self._run, self._span, self._owners = run, span, owners

    def __len__(self) -> int:
        return self._span.last - self._span.first

    @overload
    def __getitem__(self, index: int) -> Tie: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Tie, ...]: ...
    def __getitem__(self, index: int | slice) -> Tie | tuple[Tie, ...]:
        places = range(self._span.first, self._span.last)[index]
        return self._tie(places) if isinstance(places, int) else tuple(map(self._tie, places))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self[:] == tuple(other)

    def __hash__(self) -> int:
        return hash(self[:])

    def __repr__(self) -> str:
        return repr(self[:])

    def _tie(self, place: int) -> Tie:
        start, end = self._run[place : place + 2]
        drift_ugal = self._span.drift_ugal_per_day * _days(start, end)
        return Tie(
            start=start,
            end=end,
            difference_ugal=1000 * (end.gravity_mgal - start.gravity_mgal) - drift_ugal,
            selected=self._owners[place] == self._span.id,
        )


def find_closures(
    occupations: Sequence[Occupation],
    *,
    tolerance_ugal: float,
    usual_drift_ugal_per_day: float = 0.0,
    preferred: Sequence[str] = (),
) -> list[Closure]:
    """Every return to a station among one meter's occupations. None reaches across a marked tare.

    `preferred` holds the ids of closures that the operator chose, the latest last.
    """
    rank = {closure: place for place, closure in enumerate(preferred, 1)}
    closures = []
    for run in split_runs(occupations):
        spans = _spans(run, tolerance_ugal, usual_drift_ugal_per_day)
        selected = _independent(spans, len(run), rank)
        owners = _owners(spans, selected)
        closures += [_closure(run, span, span in selected, owners, tolerance_ugal) for span in spans]
    return closures


def _days(start: Occupation, end: Occupation) -> float:
    return (end.time - start.time).total_seconds() / DAY_S


def _spans(run: list[Occupation], tolerance_ugal: float, usual_drift: float) -> list[_Span]:
    spans = []
    visits: dict[str, list[int]] = defaultdict(list)
    for last, end in enumerate(run):
        earlier = visits[end.station]
        for first in sorted({*earlier[:1], *earlier[-MAX_EARLIER_VISITS:]}):
            if (days := _days(run[first], end)) <= 0:
                continue
            misclosure = 1000 * (end.gravity_mgal - run[first].gravity_mgal)
            excess = misclosure - usual_drift * days
            name = fingerprint(run[first].id, end.id)
            spans.append(
                _Span(first, last, name, misclosure, misclosure / days, excess, abs(excess) <= tolerance_ugal)
            )
        earlier.append(last)
    return spans


def _independent(spans: list[_Span], count: int, rank: dict[str, int]) -> set[_Span]:
    """The best set of closures that share no tie.

    In order of weight: the operator's choices, ties in closures that pass, ties at all, and many short
    closures, which assume least of the drift.
    """
    ending: dict[int, list[_Span]] = defaultdict(list)
    for span in spans:
        ending[span.last].append(span)
    scores: list[tuple[int, ...]] = [(0, 0, 0, 0)] * count
    choices: list[_Span | None] = [None] * count
    for index in range(1, count):
        scores[index] = scores[index - 1]
        for span in ending[index]:
            ties = span.last - span.first
            gain = (2 ** rank[span.id] if span.id in rank else 0, ties * span.passed, ties, 1)
            score = tuple(a + b for a, b in zip(scores[span.first], gain, strict=True))
            if score > scores[index]:
                scores[index], choices[index] = score, span
    selected, index = set(), count - 1
    while index > 0:
        if choice := choices[index]:
            selected.add(choice)
        index = choice.first if choice else index - 1
    return selected


def _owners(spans: list[_Span], selected: set[_Span]) -> dict[int, str]:
    """The closure whose value of each tie counts: a selected one, else the shortest that passes."""
    owners: dict[int, str] = {}
    unowned = list(range(max((span.last for span in spans), default=0)))
    for span in sorted(spans, key=lambda s: (s not in selected, not s.passed, s.last - s.first)):
        within = slice(bisect_left(unowned, span.first), bisect_left(unowned, span.last))
        owners |= dict.fromkeys(unowned[within], span.id)
        del unowned[within]
    return owners


def _closure(
    run: list[Occupation], span: _Span, selected: bool, owners: dict[int, str], tolerance_ugal: float
) -> Closure:
    first, last = run[span.first], run[span.last]
    return Closure(
        id=span.id,
        meter=first.meter,
        loop=first.loop,
        station=first.station,
        start=first.time,
        end=last.time,
        misclosure_ugal=span.misclosure_ugal,
        drift_ugal_per_day=span.drift_ugal_per_day,
        excess_ugal=span.excess_ugal,
        tolerance_ugal=tolerance_ugal,
        passed=span.passed,
        selected=selected,
        ties=_Ties(run, span, owners),
    )

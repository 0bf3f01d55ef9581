"""Closures, their linear drift and ties (Everaerts et al. 2002, BGI Bulletin 90, section 4.2)."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, overload

from gravloop.survey.results import Closure, Occupation, Tie

MAX_EARLIER_OCCUPATIONS = 20
"""A return closes on the run's first occupation of the station, and on at most this many recent ones."""
DAY_S = 86400.0


class Span(NamedTuple):
    """A judged closure, by the places of its two occupations in their loop."""

    first: int
    last: int
    id: str
    excess_ugal: float
    limit_ugal: float
    detectable_ugal: float
    passed: bool


class ClosureTies(Sequence[Tie]):
    """A closure's ties. They are made on demand, since a long loop's closures overlap many times."""

    def __init__(self, loop: Sequence[Occupation], span: Span, drift: float, used: Sequence[int]) -> None:
        self._loop, self._span, self._drift_ugal_per_day, self._used = loop, span, drift, used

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

    def first(self) -> Occupation:
        return self._loop[self._span.first]

    def selected(self) -> list[Tie]:
        return [self._tie(place) for place in self._used]

    def _tie(self, place: int) -> Tie:
        start, end = self._loop[place : place + 2]
        drift_ugal = self._drift_ugal_per_day * days_between(start, end)
        index = bisect_left(self._used, place)
        return Tie(
            start=start,
            end=end,
            difference_ugal=1000 * (end.gravity_mgal - start.gravity_mgal) - drift_ugal,
            selected=index < len(self._used) and self._used[index] == place,
        )


def selected_ties(closure: Closure) -> list[Tie]:
    """Return the ties that take their value from a closure, without making all its others."""
    ties = closure.ties
    return ties.selected() if isinstance(ties, ClosureTies) else [tie for tie in ties if tie.selected]


def first_occupation(closure: Closure) -> Occupation:
    """Return the occupation that a closure returns to, without making a tie."""
    ties = closure.ties
    return ties.first() if isinstance(ties, ClosureTies) else ties[0].start


def days_between(start: Occupation, end: Occupation) -> float:
    return (end.time - start.time).total_seconds() / DAY_S


def find_returns(stations: Iterable[tuple[int, str]]) -> Iterator[tuple[int, int]]:
    """Yield the first and last place of each closure, given the run and station of a loop's occupations."""
    places: dict[tuple[int, str], list[int]] = defaultdict(list)
    for last, station in enumerate(stations):
        earlier = places[station]
        for first in sorted({*earlier[:1], *earlier[-MAX_EARLIER_OCCUPATIONS:]}):
            yield first, last
        earlier.append(last)


def select_independent(spans: Sequence[Span], count: int, rank: Mapping[str, int]) -> set[str]:
    """Return the ids of the best set of closures that share no tie, among `count` occupations.

    What counts, in order: the operator's choices by their `rank`, ties in closures that pass, ties at all,
    and many short closures, which assume least of the drift.
    """
    ending: dict[int, list[Span]] = defaultdict(list)
    for span in spans:
        ending[span.last].append(span)
    # A score is one number whose digits, in base `count`, are those four things.
    scores = [0] * count
    choices: list[Span | None] = [None] * count
    for index in range(1, count):
        best = scores[index - 1]
        for span in ending[index]:
            ties = index - span.first
            score = scores[span.first] + ((ties * count if span.passed else 0) + ties) * count + 1
            if span.id in rank:
                score += 2 ** rank[span.id] * count**3
            if score > best:
                best, choices[index] = score, span
        scores[index] = best
    selected, index = set(), count - 1
    while index > 0:
        if choice := choices[index]:
            selected.add(choice.id)
        index = choice.first if choice else index - 1
    return selected


def assign_ties(spans: Sequence[Span], selected: set[str]) -> dict[str, list[int]]:
    """Give each tie to one closure: a selected one, else the shortest that passes. Returns places by id."""
    assigned: dict[str, list[int]] = {}
    free = list(range(max((span.last for span in spans), default=0)))
    first = [span for span in spans if span.id in selected]
    for span in first + sorted(spans, key=lambda each: (not each.passed, each.last - each.first)):
        if not free:
            break
        within = slice(bisect_left(free, span.first), bisect_left(free, span.last))
        if within.start < within.stop:
            assigned[span.id] = free[within]
            del free[within]
    return assigned

"""A meter's runs with their closures and verdict, and every measurement of each tie."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Closure, LoopVerdict, Occupation
from gravloop.survey.runs import split_runs
from gravloop.survey.verdict.closures import days_between, first_occupation
from gravloop.survey.verdict.fit import STATION_SHARE

LEAST_TIE_LIMIT_UGAL = 25.0
MOST_WITNESSES = 12
"""How many other measurements of a tie are consulted."""


class Span(NamedTuple):
    """A closure, by its places in the run."""

    first: int
    last: int
    closure: Closure


@dataclass(eq=False)
class Run:
    """Occupations of one loop with no marked tare among them."""

    reduction: Reduction
    verdict: LoopVerdict
    """That of its loop."""
    occupations: list[Occupation]
    spans: list[Span] = field(default_factory=list)

    @property
    def least_limit_ugal(self) -> float:
        """No tie is held to less."""
        return self.reduction.stated_tolerance_ugal or LEAST_TIE_LIMIT_UGAL

    def sd_ugal(self, occupation: Occupation) -> float:
        """Return an occupation's SD, if all the noise of a tie arose at its two stations."""
        noise_ugal = self.verdict.fitted_noise_ugal
        return math.hypot(noise_ugal / math.sqrt(2), min(occupation.repeat_error_ugal, 3 * noise_ugal))

    def difference(self, first: int, last: int) -> Difference:
        """Return the difference between two places, less a drift that no tare has moved."""
        start, end, verdict = self.occupations[first], self.occupations[last], self.verdict
        days = days_between(start, end)
        road_ugal = verdict.fitted_noise_ugal * math.sqrt((1 - STATION_SHARE) * (last - first - 1))
        drift_sd_ugal = verdict.fitted_drift_sd_ugal_per_day * days
        return Difference(
            self,
            start,
            end,
            1000 * (end.gravity_mgal - start.gravity_mgal) - verdict.fitted_drift_ugal_per_day * days,
            math.hypot(self.sd_ugal(start), self.sd_ugal(end), road_ugal, drift_sd_ugal),
        )


class Difference(NamedTuple):
    """The difference from one occupation of a run to a later one."""

    run: Run
    start: Occupation
    end: Occupation
    difference_ugal: float
    sd_ugal: float

    @property
    def pair(self) -> tuple[str, str]:
        """The two stations, in an order that is the same for both directions."""
        one, other = self.start.station, self.end.station
        return (one, other) if one < other else (other, one)

    @property
    def is_in_a_failed_closure(self) -> bool:
        closures = (span.closure for span in self.run.spans if not span.closure.passed)
        return any(each.start <= self.start.time and self.end.time <= each.end for each in closures)

    def from_station(self, station: str) -> float:
        """Return the difference as seen from one of its two stations."""
        return self.difference_ugal if station == self.start.station else -self.difference_ugal


Ties = dict[tuple[str, str], list[Difference]]


def runs_of(reduction: Reduction) -> list[Run]:
    verdicts = {verdict.loop: verdict for verdict in reduction.verdicts}
    runs = [Run(reduction, verdicts[each[0].loop], each) for each in split_runs(reduction.occupations)]
    places = {each.id: (run, place) for run in runs for place, each in enumerate(run.occupations)}
    for closure in reduction.closures:
        run, first = places[first_occupation(closure).id]
        run.spans.append(Span(first, first + len(closure.ties), closure))
    return runs


def ties_of(runs: Iterable[Run]) -> Ties:
    """Gather every measurement of each tie, in time order."""
    ties: Ties = defaultdict(list)
    for run in runs:
        for place, (start, end) in enumerate(pairwise(run.occupations)):
            if start.station != end.station:
                measured = run.difference(place, place + 1)
                ties[measured.pair].append(measured)
    for measurements in ties.values():
        measurements.sort(key=lambda each: each.end.time)
    return dict(ties)


def witnesses(ties: Ties, run: Run, start: Occupation, end: Occupation) -> list[Difference]:
    """Return the latest measurements of a tie in other runs."""
    every = ties.get((min(start.station, end.station), max(start.station, end.station)), [])
    return [each for each in every[-4 * MOST_WITNESSES :] if each.run is not run][-MOST_WITNESSES:]

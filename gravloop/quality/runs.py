"""Unbroken runs of one meter's occupations, and the ties that they give before any closure is trusted."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from gravloop.survey.closures import DAY_S
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Closure, Occupation

SET_UP_SHARE = 0.2
"""The SD of one set-up, as a share of the closure tolerance."""
DRIFT_SD_UGAL_PER_DAY = 40.0
"""How far a day's drift strays from the meter's usual one."""
RUNS_FOR_USUAL_DRIFT = 3
NEIGHBOURS = 5
"""A meter's drift changes with the seasons, so it is learnt from this many runs on either side."""
WITNESSES = 12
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
    occupations: list[Occupation] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    own_drift_ugal_per_day: float | None = None
    usual_drift_ugal_per_day: float = 0.0
    """What the meter's other runs show, or else its setting."""

    @property
    def tolerance_ugal(self) -> float:
        return self.reduction.meter.tolerance_ugal or self.reduction.options.tolerance_ugal

    def sd_ugal(self, occupation: Occupation) -> float:
        set_up_ugal = SET_UP_SHARE * self.tolerance_ugal
        return math.hypot(set_up_ugal, min(occupation.standard_error_ugal or 0.0, 3 * set_up_ugal))

    def leg(self, start: Occupation, end: Occupation) -> Leg:
        """A failed closure's drift would smear its tare over all ties, so the usual drift is taken off."""
        span_days, drift = days(start, end), self.usual_drift_ugal_per_day
        doubt = 0.0 if self.own_drift_ugal_per_day is None else abs(self.own_drift_ugal_per_day - drift) / 2
        return Leg(
            self,
            start,
            end,
            1000 * (end.gravity_mgal - start.gravity_mgal) - drift * span_days,
            math.hypot(self.sd_ugal(start), self.sd_ugal(end), max(DRIFT_SD_UGAL_PER_DAY, doubt) * span_days),
        )


class Leg(NamedTuple):
    """The difference from one occupation of a run to a later one."""

    run: Run
    start: Occupation
    end: Occupation
    difference_ugal: float
    sd_ugal: float

    @property
    def pair(self) -> tuple[str, str]:
        """The same in both directions."""
        one, other = self.start.station, self.end.station
        return (one, other) if one < other else (other, one)

    def from_station(self, station: str) -> float:
        return self.difference_ugal if station == self.start.station else -self.difference_ugal


Ties = dict[tuple[str, str], list[Leg]]


def days(start: Occupation, end: Occupation) -> float:
    return (end.time - start.time).total_seconds() / DAY_S


def runs_of(reduction: Reduction) -> list[Run]:
    runs: list[Run] = []
    places: dict[str, tuple[Run, int]] = {}
    for occupation in reduction.occupations:
        if not runs or occupation.after_tare or occupation.loop != runs[-1].occupations[-1].loop:
            runs.append(Run(reduction))
        places[occupation.id] = runs[-1], len(runs[-1].occupations)
        runs[-1].occupations.append(occupation)
    for closure in reduction.closures:
        run, first = places[closure.ties[0].start.id]
        run.spans.append(Span(first, first + len(closure.ties), closure))
    for run in runs:
        run.own_drift_ugal_per_day = _own_drift(run)
        run.usual_drift_ugal_per_day = reduction.meter.drift_ugal_per_day
    known = [run for run in runs if run.own_drift_ugal_per_day is not None]
    if len(known) >= RUNS_FOR_USUAL_DRIFT:
        drifts, seen = [run.own_drift_ugal_per_day or 0.0 for run in known], 0
        for run in runs:
            run.usual_drift_ugal_per_day = median(drifts[max(seen - NEIGHBOURS, 0) : seen + NEIGHBOURS + 1])
            seen += run.own_drift_ugal_per_day is not None
    return runs


def _own_drift(run: Run) -> float | None:
    """The median over the closures that are long enough to tell drift from noise."""
    lengths_s = [(span.closure.end - span.closure.start).total_seconds() for span in run.spans]
    least_s = max(max(lengths_s, default=0) / 3, 3600)
    drifts = [
        span.closure.drift_ugal_per_day
        for span, length_s in zip(run.spans, lengths_s, strict=True)
        if length_s >= least_s
    ]
    return median(drifts) if drifts else None


def ties_of(runs: Iterable[Run]) -> Ties:
    """Every measurement of each tie, in time order."""
    ties: Ties = defaultdict(list)
    for run in runs:
        for start, end in pairwise(run.occupations):
            if start.station != end.station:
                leg = run.leg(start, end)
                ties[leg.pair].append(leg)
    for legs in ties.values():
        legs.sort(key=lambda leg: leg.end.time)
    return dict(ties)


def witnesses(ties: Ties, run: Run, start: Occupation, end: Occupation) -> list[Leg]:
    """The latest measurements of a tie in other runs."""
    legs = ties.get((min(start.station, end.station), max(start.station, end.station)), [])
    return [leg for leg in legs[-4 * WITNESSES :] if leg.run is not run][-WITNESSES:]

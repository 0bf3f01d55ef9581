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
from gravloop.survey.outliers import MAD_TO_SIGMA
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Closure, Occupation
from gravloop.survey.runs import split_runs

SET_UP_SHARE = 0.2
"""The SD of one set-up, as a share of the closure tolerance."""
DRIFT_SD_UGAL_PER_DAY = 40.0
"""How far a day's drift strays from the meter's usual one."""
RUNS_FOR_USUAL_DRIFT = 3
RUNS_FOR_SCATTER = 6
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
    drift_sd_ugal_per_day: float = DRIFT_SD_UGAL_PER_DAY
    set_up_ugal: float = 0.0
    """This and the drift's SD are what the tolerance implies, unless the meter's runs show worse."""

    @property
    def tolerance_ugal(self) -> float:
        return self.reduction.meter.tolerance_ugal or self.reduction.options.tolerance_ugal

    def sd_ugal(self, occupation: Occupation) -> float:
        return math.hypot(self.set_up_ugal, min(occupation.standard_error_ugal or 0.0, 3 * self.set_up_ugal))

    def scatter_ugal(self, closure: Closure) -> float:
        """The SD of a misclosure that this meter's habits alone give."""
        span_days = days(closure.ties[0].start, closure.ties[-1].end)
        return math.hypot(self.set_up_ugal, self.set_up_ugal, self.drift_sd_ugal_per_day * span_days)

    @property
    def is_rough(self) -> bool:
        """The meter is far worse than the tolerance allows for."""
        return (
            self.set_up_ugal > 2 * SET_UP_SHARE * self.tolerance_ugal
            or self.drift_sd_ugal_per_day > 2.5 * DRIFT_SD_UGAL_PER_DAY
        )

    def leg(self, start: Occupation, end: Occupation) -> Leg:
        """A failed closure's drift would smear its tare over all ties, so the usual drift is taken off."""
        span_days, drift = days(start, end), self.usual_drift_ugal_per_day
        doubt = 0.0 if self.own_drift_ugal_per_day is None else abs(self.own_drift_ugal_per_day - drift) / 2
        return Leg(
            self,
            start,
            end,
            1000 * (end.gravity_mgal - start.gravity_mgal) - drift * span_days,
            math.hypot(
                self.sd_ugal(start), self.sd_ugal(end), max(self.drift_sd_ugal_per_day, doubt) * span_days
            ),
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
    runs = [Run(reduction, occupations) for occupations in split_runs(reduction.occupations)]
    places = {each.id: (run, place) for run in runs for place, each in enumerate(run.occupations)}
    for closure in reduction.closures:
        run, first = places[closure.ties[0].start.id]
        run.spans.append(Span(first, first + len(closure.ties), closure))
    for run in runs:
        run.own_drift_ugal_per_day = _own_drift(run)
        run.usual_drift_ugal_per_day = reduction.meter.drift_ugal_per_day
        run.set_up_ugal = SET_UP_SHARE * run.tolerance_ugal
    _learn_habits(runs)
    return runs


def _learn_habits(runs: list[Run]) -> None:
    """Medians over the runs, so that a tare in one of them does not pass for a habit."""
    drifts = [run.own_drift_ugal_per_day for run in runs if run.own_drift_ugal_per_day is not None]
    if len(drifts) < RUNS_FOR_USUAL_DRIFT:
        return
    seen = 0
    for run in runs:
        run.usual_drift_ugal_per_day = median(drifts[max(seen - NEIGHBOURS, 0) : seen + NEIGHBOURS + 1])
        seen += run.own_drift_ugal_per_day is not None
    if len(drifts) < RUNS_FOR_SCATTER:
        return
    drift_sd = MAD_TO_SIGMA * median(abs(a - b) for a, b in pairwise(drifts)) / math.sqrt(2)
    scatters = [
        median(abs(left_ugal(span.closure, run.own_drift_ugal_per_day or 0.0)) for span in run.spans)
        for run in runs
        if len(run.spans) >= 3
    ]
    set_up_ugal = MAD_TO_SIGMA * median(scatters) / math.sqrt(2) if len(scatters) >= RUNS_FOR_SCATTER else 0.0
    for run in runs:
        run.drift_sd_ugal_per_day = max(run.drift_sd_ugal_per_day, drift_sd)
        run.set_up_ugal = max(run.set_up_ugal, set_up_ugal)


def left_ugal(closure: Closure, drift_ugal_per_day: float) -> float:
    """The misclosure less a drift."""
    return closure.misclosure_ugal - drift_ugal_per_day * days(closure.ties[0].start, closure.ties[-1].end)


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

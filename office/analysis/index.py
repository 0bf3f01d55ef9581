"""A replayed survey, arranged for look-up. It never changes, so any thread may read it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gravloop.model import Station
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.survey.results import Closure, Observation, Occupation
from office.analysis.results import LoopRow, LoopState
from office.plots import Place, places_of, ties_of


class Loop(NamedTuple):
    row: LoopRow
    occupations: list[Occupation]
    closures: list[Closure]


class _Meter(NamedTuple):
    reduction: Reduction
    loops: list[Loop]


@dataclass(frozen=True, eq=False)
class SurveyIndex:
    position: int = 0
    listed: Mapping[str, Station] = field(default_factory=dict)
    meters: Sequence[_Meter] = ()

    def following(self, survey: Survey, position: int) -> SurveyIndex:
        """The survey as it is now. What a meter without new records has is taken over."""
        held = {id(meter.reduction): meter for meter in self.meters}
        meters = [held.get(id(each)) or _Meter(each, list(_loops(each))) for each in survey.reductions()]
        return SurveyIndex(position, survey.stations, meters)

    @property
    def reductions(self) -> list[Reduction]:
        return [meter.reduction for meter in self.meters]

    @cached_property
    def loops(self) -> dict[str, Loop]:
        """The latest first."""
        loops = (loop for meter in self.meters for loop in meter.loops)
        return {loop.row.loop: loop for loop in sorted(loops, key=lambda loop: loop.row.end, reverse=True)}

    @cached_property
    def occupations(self) -> list[Occupation]:
        return sorted((o for each in self.reductions for o in each.occupations), key=lambda o: o.time)

    @cached_property
    def closures(self) -> list[Closure]:
        return sorted((c for each in self.reductions for c in each.closures), key=lambda c: (c.end, c.start))

    @cached_property
    def observations(self) -> list[Observation]:
        observations = (o for each in self.reductions for o in each.observations)
        return sorted(observations, key=lambda o: o.reading.time)

    @cached_property
    def visits(self) -> dict[str, list[Occupation]]:
        """Each station's occupations in time order."""
        visits = defaultdict(list)
        for occupation in self.occupations:
            visits[occupation.station].append(occupation)
        return dict(visits)

    @cached_property
    def places(self) -> dict[str, Place]:
        return {place.station: place for place in places_of(self.occupations, self.listed, {})}

    @cached_property
    def ties(self) -> list[tuple[str, str]]:
        return ties_of(self.occupations)


def counts(closure: Closure) -> bool:
    """Whether any tie takes its value from this closure."""
    return closure.selected or any(tie.selected for tie in closure.ties)


def _loops(reduction: Reduction) -> Iterator[Loop]:
    occupations, closures = defaultdict(list), defaultdict(list)
    for occupation in reduction.occupations:
        occupations[occupation.loop].append(occupation)
    for closure in reduction.closures:
        closures[closure.loop].append(closure)
    for name, run in occupations.items():
        yield Loop(_row(run, closures[name]), run, closures[name])


def _row(run: list[Occupation], closures: list[Closure]) -> LoopRow:
    worst = max(filter(counts, closures), key=lambda closure: abs(closure.excess_ugal), default=None)
    return LoopRow(
        loop=run[0].loop,
        meter=run[0].meter,
        start=run[0].time,
        end=run[-1].time,
        occupations=len(run),
        stations=len({occupation.station for occupation in run}),
        closures=len(closures),
        state="failed" if worst and not worst.passed else _open_or_closed(run, closures),
        station=worst.station if worst else None,
        misclosure_ugal=worst.misclosure_ugal if worst else None,
        tolerance_ugal=worst.tolerance_ugal if worst else None,
        drift_ugal_per_day=worst.drift_ugal_per_day if worst else None,
    )


def _open_or_closed(run: list[Occupation], closures: list[Closure]) -> LoopState:
    """Setting up twice at the newest station does not close the way there."""
    arrival = next((each.time for each in reversed(run) if each.station != run[-1].station), run[0].time)
    return "closed" if any(c.start <= arrival and c.end == run[-1].time for c in closures) else "open"

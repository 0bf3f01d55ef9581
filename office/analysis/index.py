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
    survey: Survey = field(default_factory=Survey)

    def following(self, survey: Survey, position: int) -> SurveyIndex:
        """Index the survey as it is now, reusing the entries of meters that have not changed."""
        known = {id(meter.reduction): meter for meter in self.meters}
        meters = [known.get(id(each)) or _Meter(each, list(_loops(each))) for each in survey.reductions()]
        return SurveyIndex(position, survey.stations, meters, survey.snapshot())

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
    def by_station(self) -> dict[str, list[Occupation]]:
        """Each station's occupations in time order."""
        by_station = defaultdict(list)
        for occupation in self.occupations:
            by_station[occupation.station].append(occupation)
        return dict(by_station)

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
    for name, own in occupations.items():
        yield Loop(_row(own, closures[name]), own, closures[name])


def _row(occupations: list[Occupation], closures: list[Closure]) -> LoopRow:
    worst = max(filter(counts, closures), key=lambda closure: abs(closure.excess_ugal), default=None)
    return LoopRow(
        loop=occupations[0].loop,
        meter=occupations[0].meter,
        start=occupations[0].time,
        end=occupations[-1].time,
        occupations=len(occupations),
        stations=len({occupation.station for occupation in occupations}),
        closures=len(closures),
        state="failed" if worst and not worst.passed else _open_or_closed(occupations, closures),
        station=worst.station if worst else None,
        misclosure_ugal=worst.misclosure_ugal if worst else None,
        tolerance_ugal=worst.tolerance_ugal if worst else None,
        drift_ugal_per_day=worst.drift_ugal_per_day if worst else None,
    )


def _open_or_closed(occupations: list[Occupation], closures: list[Closure]) -> LoopState:
    """Call a loop closed if a closure spans its last move. A repeat at the last station does not."""
    arrival = next(
        (each.time for each in reversed(occupations) if each.station != occupations[-1].station),
        occupations[0].time,
    )
    return "closed" if any(c.start <= arrival and c.end == occupations[-1].time for c in closures) else "open"

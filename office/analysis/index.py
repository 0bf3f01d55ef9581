"""A replayed survey, arranged for look-up. It never changes, so any thread may read it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gravloop.model import Station
from gravloop.survey.grouping import Visit
from gravloop.survey.history import Change
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.survey.results import Closure, LoopVerdict, Observation, Occupation
from office.analysis.results import LoopRow, LoopState
from office.plots import Place, places_of, ties_of

_MOST_RECORDS = 1000


class Loop(NamedTuple):
    row: LoopRow
    occupations: list[Occupation]
    closures: list[Closure]
    visits: list[Visit]
    """The readings by occupation, also where all are excluded and there is no value."""
    reduction: Reduction


class _Meter(NamedTuple):
    reduction: Reduction
    loops: list[Loop]


@dataclass(frozen=True, eq=False)
class SurveyIndex:
    position: int = 0
    listed: Mapping[str, Station] = field(default_factory=dict)
    meters: Sequence[_Meter] = ()
    survey: Survey = field(default_factory=Survey)
    edition: tuple[object, ...] = ()
    """As in `FollowedJournal`. It is empty until the journal has been read."""

    def following(self, survey: Survey, position: int, edition: tuple[object, ...]) -> SurveyIndex:
        """Index the survey as it is now, reusing the entries of meters that have not changed."""
        known = {id(meter.reduction): meter for meter in self.meters}
        meters = [known.get(id(each)) or _Meter(each, list(_loops(each))) for each in survey.reductions()]
        return SurveyIndex(position, survey.stations, meters, survey.snapshot(), edition)

    def differs_from(self, other: SurveyIndex) -> bool:
        same_meters = list(map(id, self.reductions)) == list(map(id, other.reductions))
        return not (same_meters and self.listed is other.listed and self.edition == other.edition)

    @cached_property
    def changes(self) -> list[Change]:
        """The latest first."""
        return self.survey.history()[::-1]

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
    def longest_records(self) -> list[tuple[str, int]]:
        """The stations with the most readings, and how many each has."""
        counts = Counter({name: sum(each.count for each in at) for name, at in self.by_station.items()})
        return [(name, count) for name, count in counts.most_common(_MOST_RECORDS) if count > 1]

    @cached_property
    def places(self) -> dict[str, Place]:
        return {place.station: place for place in places_of(self.occupations, self.listed, {})}

    @cached_property
    def ties(self) -> list[tuple[str, str]]:
        return ties_of(self.occupations)


def _loops(reduction: Reduction) -> Iterator[Loop]:
    occupations, closures, visits = defaultdict(list), defaultdict(list), defaultdict(list)
    for occupation in reduction.occupations:
        occupations[occupation.loop].append(occupation)
    for closure in reduction.closures:
        closures[closure.loop].append(closure)
    for visit in reduction.visits:
        visits[visit.loop].append(visit)
    for verdict in reduction.verdicts:
        name = verdict.loop
        row = _row(verdict, occupations[name], closures[name])
        yield Loop(row, occupations[name], closures[name], visits[name], reduction)


def _row(verdict: LoopVerdict, occupations: list[Occupation], closures: list[Closure]) -> LoopRow:
    deciding = verdict.closure
    return LoopRow(
        loop=verdict.loop,
        meter=verdict.meter,
        start=occupations[0].time,
        end=occupations[-1].time,
        occupations=len(occupations),
        stations=len({occupation.station for occupation in occupations}),
        closures=len(closures),
        state="failed" if verdict.verdict == "fail" else _open_or_closed(occupations, closures),
        verdict=verdict.verdict,
        message=verdict.message,
        fitted_drift_ugal_per_day=verdict.fitted_drift_ugal_per_day,
        excess_ugal=deciding.excess_ugal if deciding else None,
        station=deciding.station if deciding else None,
        misclosure_ugal=deciding.misclosure_ugal if deciding else None,
        tolerance_ugal=deciding.tolerance_ugal if deciding else None,
        drift_ugal_per_day=deciding.drift_ugal_per_day if deciding else None,
    )


def _open_or_closed(occupations: list[Occupation], closures: list[Closure]) -> LoopState:
    """Call a loop closed if a closure spans its last move. A repeat at the last station does not."""
    arrival = next(
        (each.time for each in reversed(occupations) if each.station != occupations[-1].station),
        occupations[0].time,
    )
    return "closed" if any(c.start <= arrival and c.end == occupations[-1].time for c in closures) else "open"

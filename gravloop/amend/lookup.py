"""Finds the meter, station, occupation or moment that a request means."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

from gravloop.advice.about_corrections import LISTS_IDS, NAME_A_METER
from gravloop.amend.requests import BaseRequest, OccupationRequest, TimedRequest
from gravloop.errors import InputError, NotFoundError, QuestionError, listing, suggestion
from gravloop.findings import Finding
from gravloop.journal.actions import Action, Undo
from gravloop.model import Reading, Station, label
from gravloop.survey.grouping import Visit
from gravloop.survey.overruling import is_office
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey

_SHORTEST_ID = 6
_MOST_WARNINGS = 3


class Target(NamedTuple):
    """An occupation. It has no `visit` if it is open and has no reading yet."""

    meter: str
    id: str
    station: str
    visit: Visit | None = None

    @property
    def place(self) -> str:
        return f"{self.station} ({self.visit.start:%Y-%m-%d %H:%M})" if self.visit else self.station


@dataclass(frozen=True)
class Author:
    """Who makes a correction, where and when."""

    origin: str
    """The origin of the journal that will hold it."""
    now: datetime
    name: str | None = None
    meters: Sequence[str] = ()
    """This and the rest are for a running daemon: the meters that it has."""
    epoch: str | None = None
    open: Mapping[str, Target] = field(default_factory=dict)
    """The occupation that each meter stands in."""
    alarms: Sequence[Finding] = ()
    """The alarms that it shows."""
    expected: Mapping[str, float] = field(default_factory=dict)
    """The office's value of each station, in mGal."""
    from_one_loop: Mapping[str, float] = field(default_factory=dict)
    """The same, of the stations that only one loop has visited."""

    @property
    def is_office(self) -> bool:
        return is_office(self.origin)


class Decision(NamedTuple):
    bodies: Sequence[Action | Undo]
    """The records to append."""
    message: str
    warnings: Sequence[str] = ()
    """The message ends with these too."""

    @property
    def id(self) -> str | None:
        """The id by which it can be undone; for an undo, that of the action which it takes back."""
        return next((body.action if isinstance(body, Undo) else body.id for body in self.bodies), None)


def listed_station(word: str, stations: Mapping[str, Station]) -> str:
    """Return the listed station that has this id or name, in any letter case, or else the word itself."""
    if not (word := word.strip()):
        raise InputError("A station needs a name.")
    if word in stations:
        return word
    folded = word.casefold()
    matches = [
        key for key, each in stations.items() if folded in (key.casefold(), (each.name or "").casefold())
    ]
    return matches[0] if len(matches) == 1 else word


def whole_id(word: str, ids: Iterable[str]) -> str | None:
    """Return the id that was typed, in full or by its first six characters or more."""
    matches = {each for each in ids if each == word or (len(word) >= _SHORTEST_ID and each.startswith(word))}
    return word if word in matches else matches.pop() if len(matches) == 1 else None


class Lookup:
    def __init__(self, survey: Survey, author: Author) -> None:
        self.survey, self.author = survey, author
        self.warnings: list[str] = []

    def doubt(self, request: BaseRequest, fact: str, question: str, advice: str) -> None:
        """Put a question to the person, or add a warning where the request comes from a script."""
        if not request.scripted:
            raise QuestionError(f"{fact} {question}")
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(f"{fact} {advice}")

    @cached_property
    def reductions(self) -> dict[str, Reduction]:
        """The meters that have readings, and the daemon's own."""
        found = {each.name: each for each in self.survey.reductions() if each.taken}
        for name in self.author.meters:
            own = self.survey.reductions(name)  # where another instrument took over the name, the newer
            found[name] = max(own, key=lambda each: each.visits[-1].end.timestamp() if each.visits else 0)
        return found

    @cached_property
    def readings(self) -> dict[str, dict[str, Reading]]:
        """The readings by id and then by meter: two meters may show the same value at the same time."""
        readings: dict[str, dict[str, Reading]] = {}
        for meter, reduction in self.reductions.items():
            for visit in reduction.visits:
                for reading in visit.readings:
                    readings.setdefault(reading.id, {})[meter] = reading
        return readings

    def meter(self, name: str | None, *, likely: Iterable[str] = ()) -> str:
        """Return the meter that is named, else the only one, else the only likely one."""
        if name is not None:
            by_serial = [
                key for key, each in self.reductions.items() if each.taken and each.taken[0].serial == name
            ]
            if name not in self.reductions and len(by_serial) != 1:
                raise NotFoundError(f"There is no meter {name}. {suggestion(name, self.reductions)}")
            return name if name in self.reductions else by_serial[0]
        if not self.reductions:
            raise NotFoundError("The journal has no readings yet.")
        for candidates in (set(self.reductions), set(likely), set(self.author.meters)):
            if len(candidates) == 1:
                return candidates.pop()
        raise InputError(f"There are several meters: {listing(self.reductions)}. {NAME_A_METER}")

    def station(self, word: str) -> str:
        return listed_station(word, self.survey.stations)

    def label(self, station: str) -> str:
        return label(station, self.survey.stations)

    def targets(self, meter: str) -> list[Target]:
        """List a meter's occupations in time order."""
        targets = [Target(meter, each.id, each.station, each) for each in self.reductions[meter].visits]
        if (opened := self.author.open.get(meter)) and not any(each.id == opened.id for each in targets):
            targets.append(opened._replace(visit=None))
        return targets

    def occupation(self, request: OccupationRequest) -> Target:
        """Find an occupation by its id, or the latest at a station, or the open one, or the last."""
        word, meters = request.occupation, [self.meter(request.meter)] if request.meter else self.reductions
        targets = [target for meter in meters for target in self.targets(meter)]
        if word is None:
            meter = self.meter(request.meter, likely=self.author.open)
            found = [each for each in targets if each.meter == meter]
        else:
            found = (
                [each for each in targets if each.id == word]
                or [each for each in targets if each.station == word]
                or self._loosely(word, targets)
            )
            if len(holders := {each.meter for each in found}) > 1:
                meter = self.meter(None, likely=holders & self.author.open.keys())
                found = [each for each in found if each.meter == meter]
        if not found:
            raise NotFoundError(
                f"There is no occupation{f' {word}' if word else ''}. {self.ids_hint('reduce')}"
            )
        return found[-1]

    def moment(self, request: TimedRequest, target: Target | None) -> datetime | None:
        """Return the request's time. A time of day is taken on the day that brings it nearest the target."""
        if request.time_of_day is None:
            return request.time
        near = target.visit.start if target and target.visit else self.author.now
        time = datetime.combine(near.date(), request.time_of_day, request.time_of_day.tzinfo or UTC)
        return min((time + timedelta(days=days) for days in (-1, 0, 1)), key=lambda each: abs(each - near))

    def ids_hint(self, command: str) -> str:
        return LISTS_IDS.format("ctl show" if self.author.meters else f"{command} JOURNAL")

    def _loosely(self, word: str, targets: list[Target]) -> list[Target]:
        """Try a station's name in any case, the start of an id, and the id of one of its readings."""
        station, start = self.station(word), whole_id(word, (each.id for each in targets))
        return [each for each in targets if each.station == station or each.id == start] or [
            each for each in targets if each.visit and word in each.visit.names
        ]

"""What a request is checked against, and how it finds the meter, station or occupation that it means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agent.control.client import QuestionError
from agent.handlers.base import MeterHandler
from agent.handlers.sensors import GpsHandler
from agent.host.clock import HostClock
from agent.storage.state import FieldState
from gravloop.errors import InputError, listing, suggestion
from gravloop.journal.records import Body
from gravloop.quality.wording import label

PLAUSIBLE_HEIGHT_M = (-0.5, 1.5)
HEIGHT_CHANGE_M = 0.25


class Done(NamedTuple):
    bodies: Sequence[Body]
    message: str


class Target(NamedTuple):
    """An occupation, which may have no reading yet."""

    meter: str
    id: str
    station: str


@dataclass(frozen=True)
class RequestContext:
    state: FieldState
    time: HostClock
    handlers: Mapping[str, MeterHandler]
    gps: GpsHandler | None = None

    def handler(self, meter: str | None, *, likely: Sequence[MeterHandler] = ()) -> MeterHandler:
        """Find the meter that is named, else the only one, else the only likely one."""
        if meter is not None:
            if meter not in self.handlers:
                raise InputError(f"There is no meter {meter}. {suggestion(meter, self.handlers)}")
            return self.handlers[meter]
        for candidates in (list(self.handlers.values()), likely):
            if len(candidates) == 1:
                return candidates[0]
        raise InputError(f"There are several meters: {listing(self.handlers)}. Name one with --meter.")

    def at_stations(self) -> list[MeterHandler]:
        return [handler for handler in self.handlers.values() if handler.open_occupation()]

    def station(self, word: str) -> str:
        """Find the listed station with this id or name, in any letter case; else keep the word."""
        if not (word := word.strip()):
            raise InputError("A station needs a name.")
        stations = self.state.survey.stations
        if word in stations:
            return word
        folded = word.casefold()
        matches = [s.station for s in stations.values() if folded in (s.station.casefold(), _name(s.name))]
        return matches[0] if len(matches) == 1 else word

    def label(self, station: str) -> str:
        return label(station, self.state.survey.stations)

    def occupation(self, meter: str | None, word: str | None) -> Target:
        """Find an occupation by its id or station. With neither, take the open one, else the last."""
        targets = {name: self._targets(handler) for name, handler in self.handlers.items()}
        holders = [self.handlers[name] for name, own in targets.items() if any(t.id == word for t in own)]
        handler = self.handler(meter, likely=holders if word else self.at_stations())
        station = self.station(word) if word else None
        for target in reversed(targets[handler.name]):
            if word is None or word == target.id or station == target.station:
                return target
        raise InputError(f"{handler.name} has no recent occupation{f' {word}' if word else ''}.")

    def question_height(self, meter: str, station: str, height_m: float, *, other_than: str = "") -> None:
        if not PLAUSIBLE_HEIGHT_M[0] <= height_m <= PLAUSIBLE_HEIGHT_M[1]:
            raise QuestionError(
                f"Is the top of the meter {height_m:g} m above the mark? Heights are in metres."
            )
        for earlier in reversed(self.state.reduction(meter).occupations):
            if earlier.station == station and earlier.height_m is not None and earlier.id != other_than:
                if abs(earlier.height_m - height_m) > HEIGHT_CHANGE_M:
                    last = f"Last time the height at {station} was {earlier.height_m:g} m."
                    raise QuestionError(f"{last} Is {height_m:g} m right?")
                return

    def _targets(self, handler: MeterHandler) -> list[Target]:
        targets = [Target(handler.name, v.id, v.station) for v in self.state.reduction(handler.name).visits]
        if (occupy := handler.open_occupation()) and not self.state.readings_of(occupy):
            targets.append(Target(handler.name, occupy.id, self.state.as_corrected(occupy).station))
        return targets


def _name(name: str | None) -> str | None:
    return name.casefold() if name else None

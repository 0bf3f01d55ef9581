"""What a request is checked against, and how it finds the meter or station that it means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agent.handlers.base import MeterHandler
from agent.handlers.sensors import GpsHandler
from agent.host.clock import HostClock
from agent.storage.state import FieldState
from gravloop.advice.about_corrections import NAME_A_METER
from gravloop.amend.lookup import listed_station
from gravloop.errors import InputError, listing, suggestion
from gravloop.journal.records import Body
from gravloop.model import label


class Done(NamedTuple):
    bodies: Sequence[Body]
    message: str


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
        raise InputError(f"There are several meters: {listing(self.handlers)}. {NAME_A_METER}")

    def at_stations(self) -> list[MeterHandler]:
        return [handler for handler in self.handlers.values() if handler.open_occupation()]

    def station(self, word: str) -> str:
        return listed_station(word, self.state.survey.stations)

    def label(self, station: str) -> str:
        return label(station, self.state.survey.stations)

"""The results that the analysis process sends to the page. The JSON API serves most of them as they are."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from msgspec import Struct

from gravloop.findings import Finding
from gravloop.network.results import Statistics
from gravloop.survey.campaigns import Span, chosen_span, current

_Item = TypeVar("_Item")
_Shown = TypeVar("_Shown")
LoopState = Literal["open", "closed", "failed"]


class Missing(LookupError):
    """There is no such loop, station or occupation. The message says which."""


class Scope(NamedTuple):
    """The part of the journal that is shown: by default the current campaign, if there is one."""

    campaign: str | None = None
    everything: bool = False

    def span_among(self, campaigns: Sequence[Span], today: date) -> Span | None:
        if self.campaign is not None:
            return chosen_span(campaigns, self.campaign, None, None)
        return None if self.everything else current(campaigns, today)


CURRENT = Scope()


def named_by(remedy: Mapping[str, Any]) -> list[str]:
    """Return the id of what a remedy names: a side of a conflict, an occupation, or its first reading."""
    if "choice" in remedy:
        return [f"{remedy['conflict']} {remedy['choice']}"]
    return [remedy["occupation"]] if remedy.get("occupation") else list(remedy.get("readings", ())[:1])


class Page(Struct, Generic[_Item], frozen=True):
    items: list[_Item]
    total: int
    offset: int
    limit: int


class Window(NamedTuple):
    """The part of a list that is wanted."""

    offset: int = 0
    limit: int = 100

    def of(self, items: Sequence[_Item], show: Callable[[_Item], _Shown]) -> Page[_Shown]:
        return Page([show(item) for item in items[self.offset : sum(self)]], len(items), *self)

    def plain(self, items: Sequence[_Item]) -> Page[_Item]:
        return self.of(items, lambda item: item)


class LoopRow(Struct, frozen=True, kw_only=True):
    loop: str
    meter: str
    start: datetime
    end: datetime
    occupations: int
    stations: int
    closures: int
    state: LoopState
    verdict: str
    message: str
    """The verdict in a sentence."""
    fitted_drift_ugal_per_day: float
    station: str | None = None
    """This field and those below describe the closure that decides the verdict."""
    misclosure_ugal: float | None = None
    excess_ugal: float | None = None
    tolerance_ugal: float | None = None
    drift_ugal_per_day: float | None = None


class StationRow(Struct, frozen=True, kw_only=True):
    station: str
    name: str | None
    latitude: float | None
    longitude: float | None
    elevation_m: float | None
    occupations: int
    last_occupied: datetime
    reference: bool
    gravity_mgal: float | None
    sd_ugal: float | None


class Totals(Struct, frozen=True, kw_only=True):
    readings: int = 0
    occupations: int = 0
    stations: int = 0
    unplaced_stations: int = 0
    loops: int = 0
    failed_loops: int = 0
    alarms: int = 0
    """Warnings and errors."""


class NetworkBrief(Struct, frozen=True, kw_only=True):
    time: datetime
    stations: int
    relative_to: str | None
    median_sd_ugal: float
    largest_sd_ugal: float
    rejected: int
    statistics: Statistics


class Summary(Struct, frozen=True, kw_only=True):
    """What the overview shows. The analysis sends it after each change, so that the overview never waits."""

    replayed: bool = False
    position: int = 0
    """How far the journal has been replayed."""
    totals: Totals = Totals()
    loops: tuple[LoopRow, ...] = ()
    alarms: tuple[Finding, ...] = ()
    remedy_places: dict[str, str] = {}
    """Words for each occupation, reading or side of a conflict that a remedy names, by `named_by`."""
    network: NetworkBrief | None = None
    left_out: tuple[str, ...] = ()
    adjusting: bool = False
    map_version: str = ""
    trouble: str | None = None


class Adjusted(NamedTuple):
    """For the crews: gravity in mGal and its SD in µGal. It is empty without a reference station."""

    values: dict[str, tuple[float, float]]
    loops: dict[str, int]
    """How many loops occupied each of those stations."""


class Question(NamedTuple):
    number: int
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


class Amendment(NamedTuple):
    number: int
    request: Any
    author: str


class Outcome(Struct, frozen=True):
    """What a correction did."""

    id: str | None
    message: str
    undo: dict[str, Any] | None
    """The request that takes it back."""


class Answer(NamedTuple):
    number: int
    value: Any
    """The result, or the exception to raise."""

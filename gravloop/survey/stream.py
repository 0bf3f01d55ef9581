"""What replay has gathered under one meter's name."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

from gravloop.journal.copies import TYPE_NAMES
from gravloop.journal.records import OFFICE, Action, Copy, Position, Pressure
from gravloop.journal.store import NO_AGENT, agent_of
from gravloop.model import Reading

_Body = TypeVar("_Body", covariant=True)


class Entry(NamedTuple, Generic[_Body]):
    """A body, and where and when it was recorded."""

    origin: str
    seq: int
    time: str
    body: _Body
    imports: tuple[str, ...] = ()
    """The imports that brought it. It counts only while all of them stand."""


def in_order(entries: Iterable[Entry[_Body]]) -> list[Entry[_Body]]:
    """Sort entries alike in field and office: by number within an origin, else by time."""
    numbered = sorted(entries, key=itemgetter(0, 1))
    if not numbered or numbered[0].origin == numbered[-1].origin:
        return numbered
    keyed = []
    latest: dict[str, str] = {}
    for entry in numbered:
        latest[entry.origin] = max(latest.get(entry.origin, ""), entry.time.rstrip("Z"))
        keyed.append((latest[entry.origin], entry))
    return [entry for _, entry in sorted(keyed, key=lambda pair: pair[0])]


def is_crew(origin: str) -> bool:
    """Tell whether an origin is a field computer's, and not that of an office or of files."""
    return agent_of(origin) not in ("", OFFICE, NO_AGENT)


class TrackKey(NamedTuple):
    name: str
    origin: str
    """Empty for a file that is read beside the journals."""
    file: str | None
    """That file, or the tag that an import gave to one."""
    imports: tuple[str, ...]
    kind: str | None
    serial: str | None


@dataclass(eq=False)
class Track:
    """The readings of one instrument that came one way: from one field computer, or in one file."""

    key: TrackKey
    readings: dict[str, Reading] = field(default_factory=dict)
    """The first copy of each."""
    later: dict[str, list[Entry[tuple[str, Reading | Copy, str | None]]]] = field(default_factory=dict)
    """The records that revise or dispute a reading, by its id, each with its kind and its file."""
    first_seq: int = 0
    last_seq: int = 0
    written: str = ""
    """When the last record was written."""

    @property
    def from_crew(self) -> bool:
        return self.key.file is None and is_crew(self.key.origin)

    @property
    def nameless(self) -> bool:
        return not self.key.serial and self.key.name == TYPE_NAMES.get(self.key.kind or "")

    def all_copies(self) -> list[Reading]:
        """Return the first copies and the revised ones."""
        later = (entry.body[1] for entries in self.later.values() for entry in entries)
        return [*self.readings.values(), *(body for body in later if isinstance(body, Reading))]

    @property
    def has_readings(self) -> bool:
        return bool(self.readings or self.all_copies())

    def ids(self) -> set[str]:
        return {reading.id for reading in self.all_copies()} if self.later else set(self.readings)


@dataclass
class Stream:
    tracks: list[Track] = field(default_factory=list)
    actions: dict[tuple[str, str], Entry[Action]] = field(default_factory=dict)
    """By origin and id."""
    sensors: dict[tuple[str, tuple[str, ...]], list[Position | Pressure]] = field(default_factory=dict)
    """GPS fixes and air pressures, by their origin and the imports that brought them."""

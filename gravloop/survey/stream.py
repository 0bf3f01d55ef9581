"""What replay has gathered under one meter's name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Generic, NamedTuple, TypeVar

from gravloop.journal.records import Action, Position, Pressure, Record, improves
from gravloop.journal.store import agent_of
from gravloop.model import Reading

_Body = TypeVar("_Body", covariant=True)
_FINAL = (None, "reading")


class Entry(NamedTuple, Generic[_Body]):
    """A body, and where and when it was recorded."""

    origin: str
    seq: int
    time: str
    body: _Body


def entry_of(record: Record, body: _Body) -> Entry[_Body]:  # type: ignore[misc]
    return Entry(record.origin, record.seq, record.time, body)


def in_order(entries: Iterable[Entry[_Body]]) -> list[Entry[_Body]]:
    """One order for field and office: by number within an origin, whatever its clock did, else by time."""
    keyed = []
    latest: dict[str, str] = {}
    for entry in sorted(entries, key=lambda entry: entry[:2]):
        latest[entry.origin] = max(latest.get(entry.origin, ""), entry.time.rstrip("Z"))
        keyed.append((latest[entry.origin], entry))
    return [entry for _, entry in sorted(keyed, key=lambda pair: pair[0])]


@dataclass
class Stream:
    readings: dict[str, Reading] = field(default_factory=dict)
    actions: dict[str, Entry[Action]] = field(default_factory=dict)
    fixes: list[Position] = field(default_factory=list)
    pressures: list[Pressure] = field(default_factory=list)
    origins: dict[str | None, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Who delivered the readings of each serial number."""
    spans: dict[str, tuple[datetime, datetime]] = field(default_factory=dict)
    """When each origin's own clock timed readings."""

    @staticmethod
    def joined(streams: list[Stream]) -> Stream:
        """One meter's streams as one: that under its name, and those of files under its serial number."""
        if len(streams) == 1:
            return streams[0]
        whole = Stream()
        for stream in streams:
            for reading in stream.readings.values():
                whole.add(reading)
            whole.actions |= stream.actions
            whole.fixes += stream.fixes
            whole.pressures += stream.pressures
            for serial, origins in stream.origins.items():
                whole.origins[serial] |= origins
            whole.spans |= stream.spans
        return whole

    def note_origin(self, reading: Reading, origin: str) -> None:
        self.origins[reading.serial].add(origin)
        if reading.epoch:
            first, last = self.spans.get(origin, (reading.time, reading.time))
            self.spans[origin] = min(first, reading.time), max(last, reading.time)

    def actions_for(self, serial: str | None) -> list[Entry[Action]]:
        """Of the journals that hold this instrument's readings, and their agents' that hold none."""
        own, delivering = self.origins[serial], set().union(*self.origins.values())
        agents = {agent_of(origin) for origin in own}
        return [
            entry
            for entry in self.actions.values()
            if entry.origin in own or (entry.origin not in delivering and agent_of(entry.origin) in agents)
        ]

    def rivals(self) -> list[str]:
        """Agents that took readings under this name at the same time. A renamed journal repeats its start."""
        return sorted(
            {
                agent_of(origin)
                for origin, (first, last) in self.spans.items()
                for other, (start, end) in self.spans.items()
                if first != start and first < end and start < last
            }
        )

    def add(self, reading: Reading, *, revised: bool = False) -> bool:
        """Keep a reading unless a copy as good is held. Returns whether it was kept."""
        key = reading.id
        held = self.readings.get(key)
        if held and held.serial and reading.serial and held.serial != reading.serial:
            key = f"{key} {reading.serial}"
            held = self.readings.get(key)
        if held and not improves(reading, held, corrects=revised):
            return False
        self.readings[key] = reading
        return True

    def forget(self, keep: int) -> bool:
        """Drop all but the newest entries once there are half as many again. Returns whether any went.

        The displacements that calibrate the oldest reading kept stay too.
        """
        del self.fixes[: -2 * keep], self.pressures[: -2 * keep]
        if len(self.readings) <= keep * 3 // 2:
            return False
        items = list(self.readings.items())
        cut_into = items[-keep][1].occupation
        sequence = [(k, r) for k, r in items[:-keep] if r.occupation == cut_into and r.step not in _FINAL]
        self.readings = dict(sequence + items[-keep:])
        return True

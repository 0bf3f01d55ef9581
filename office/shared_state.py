"""The state that the receiver and the web page share. Only the event loop's thread uses it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from gravloop.journal.store import agent_of
from gravloop.runtime.messages import CrewStatus
from gravloop.runtime.tasks import Changes
from office.process import Child

_STILL_THERE = timedelta(minutes=5)


@dataclass
class Crew:
    online: bool = False
    status: CrewStatus | None = None
    """The last status that the crew sent, which a last will does not replace."""
    last_contact: datetime | None = None
    """By the office's clock. None if nothing has come since the office started."""
    first_contact: datetime | None = None


class Complaint(NamedTuple):
    """A message that was refused, or a record that conflicts with one that is held."""

    time: datetime
    agent: str
    message: str


@dataclass
class SharedState:
    journal: Path
    """The file exists. `changes` does not signal what other processes add to it."""
    crews: dict[str, Crew] = field(default_factory=dict)
    """By id."""
    computers: dict[str, Crew] = field(default_factory=dict)
    """The same by origin, which tells apart two computers with one id."""
    complaints: deque[Complaint] = field(default_factory=lambda: deque(maxlen=100))
    broker_trouble: str | None = "Not connected yet."
    has_link: bool = True
    """False where no broker is set, so that no crew is expected and none can be written to."""
    journal_trouble: str | None = None
    changes: Changes = field(default_factory=Changes)
    """Signalled after each commit, and when anything above changes."""
    adjusted: dict[str, tuple[float, float]] | None = None
    """Set by the running adjustment, and sent to the crews: gravity in mGal and its SD in µGal."""
    loop_counts: dict[str, int] = field(default_factory=dict)
    """How many loops occupied each adjusted station."""
    spare: Child | None = None
    """An analysis process that was started ahead of need, until an analyst takes it."""

    def rivals_of(self, origin: str) -> set[str]:
        """Find the other origins of the same id that are in contact in turn with this one.

        A crew that merely takes a new journal is no rival to itself, since the old origin never calls again.
        """
        own = self.computers.get(origin, Crew())
        return {
            name
            for name, other in self.computers.items()
            if name != origin and _in_turn(own, other) and agent_of(name) == agent_of(origin)
        }


def _in_turn(one: Crew, other: Crew) -> bool:
    if not (one.first_contact and one.last_contact and other.first_contact and other.last_contact):
        return False
    overlap = max(one.first_contact, other.first_contact) < min(one.last_contact, other.last_contact)
    return overlap and abs(one.last_contact - other.last_contact) < _STILL_THERE

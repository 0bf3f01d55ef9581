"""The state that the receiver and the web page share. Only the event loop's thread uses it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from gravloop.runtime.messages import CrewStatus
from gravloop.runtime.tasks import Changes


@dataclass
class Crew:
    online: bool = False
    status: CrewStatus | None = None
    """The last status that the crew sent, which a last will does not replace."""
    last_contact: datetime | None = None
    """By the office's clock. None if nothing has come since the office started."""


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
    complaints: deque[Complaint] = field(default_factory=lambda: deque(maxlen=100))
    broker_trouble: str | None = "Not connected yet."
    journal_trouble: str | None = None
    changes: Changes = field(default_factory=Changes)
    """Signalled after each commit, and when anything above changes."""
    adjusted: dict[str, tuple[float, float]] | None = None
    """Set by the running adjustment, and sent to the crews: gravity in mGal and its SD in µGal."""

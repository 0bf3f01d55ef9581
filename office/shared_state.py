"""What the receiver and the web page share. It belongs to the event loop."""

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
    """The last one that the crew sent itself."""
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
    """It exists. Other processes may add to it too, which `changes` does not tell."""
    crews: dict[str, Crew] = field(default_factory=dict)
    complaints: deque[Complaint] = field(default_factory=lambda: deque(maxlen=100))
    broker_trouble: str | None = "Not connected yet."
    journal_trouble: str | None = None
    changes: Changes = field(default_factory=Changes)
    """Told after each commit, and when anything above changes."""
    adjusted: dict[str, tuple[float, float]] | None = None
    """Set by the running adjustment, and sent to the crews: gravity in mGal and its SD in µGal."""

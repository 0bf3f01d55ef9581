"""What the pages and the API share, kept up to date."""

from __future__ import annotations

import asyncio
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime

from gravloop.errors import InputError
from gravloop.journal.store import Journal, agent_of
from gravloop.runtime.tasks import Changes
from gravloop.text import printable
from office.analysis.analyst import Analyst
from office.analysis.analysts import Analysts
from office.shared_state import SharedState
from office.web.crews import CrewRow, crew_rows
from office.web.feed import Feed
from office.web.slow import SlowResults

LOOK_EVERY_S = 1.0
"""The journal is read this often, since other programs may add to it without notice."""
_SHORTEST_PAUSE_S = 0.05


@dataclass
class Download:
    name: str
    time: datetime
    state: str = "waiting"
    notes: list[str] = field(default_factory=list)


class PageData:
    def __init__(self, shared: SharedState, *, has_editor: bool, max_upload_mb: float) -> None:
        self.shared, self.has_editor, self.max_upload_mb = shared, has_editor, max_upload_mb
        self.feed = Feed()
        self.changes = Changes()
        """Signalled on anything new, the analysis's results included."""
        self.analysts = Analysts(shared, self.changes.tell)
        self.downloads: deque[Download] = deque(maxlen=5)
        self.making = asyncio.Lock()
        """A download, an upload or a comparison takes as much memory as the analysis, so they take turns."""
        self.slow = SlowResults(self.changes, self.making)
        self._reading = asyncio.Lock()
        self._unreadable: str | None = None

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for job in (self.analysts.run, self.slow.run, self._follow_journal):
                tasks.create_task(job())

    async def look(self) -> None:
        """Read what is new in the journal."""
        async with self._reading:
            before = self.feed.position, self._unreadable
            try:
                self.feed, self._unreadable = await asyncio.to_thread(self._read), None
            except InputError as error:
                self._unreadable = str(error)
        if before != (self.feed.position, self._unreadable):
            self.changes.tell()
            if self.feed.has_survey:
                self.analysts.journal_grew()

    def troubles(self, analyst: Analyst) -> dict[str, str]:
        parts = {
            "broker": self.shared.broker_trouble,
            "journal": self.shared.journal_trouble or self._unreadable,
            "analysis": analyst.trouble,
        }
        return {part: printable(trouble) for part, trouble in parts.items() if trouble}

    def crews(self) -> list[CrewRow]:
        return crew_rows(self.shared, self.feed)

    def reachable_crews(self) -> set[str]:
        """Return the crews to which a message can go."""
        known = {*self.shared.crews, *map(agent_of, self.feed.traces)}
        return known if self.shared.has_link else set()

    @property
    def campaign_names(self) -> list[str]:
        return [each.name or "" for each in self.feed.campaigns]

    def _read(self) -> Feed:
        # Opened anew each time: a reader that found no writer would never see later commits.
        with Journal.read(self.shared.journal) as journal:
            return self.feed.following(journal)

    async def _follow_journal(self) -> None:
        seen = -1
        while True:
            before = seen
            seen = await self.shared.changes.after(before, LOOK_EVERY_S)
            await self.look()
            if seen != before:
                self.changes.tell()
            await asyncio.sleep(_SHORTEST_PAUSE_S)

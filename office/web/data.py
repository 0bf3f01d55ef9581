"""What the pages and the API share, kept up to date."""

from __future__ import annotations

import asyncio
from collections import defaultdict, deque
from dataclasses import dataclass, field
from datetime import datetime

from msgspec import Struct

from gravloop.errors import InputError
from gravloop.findings import Finding, by_severity
from gravloop.journal.store import Journal, agent_of
from gravloop.model import Reading
from gravloop.runtime.messages import CrewMeter, CrewStatus
from gravloop.runtime.tasks import Changes
from gravloop.text import printable
from office.analysis.analyst import Analyst
from office.shared_state import Crew, SharedState
from office.web.feed import Feed, Sent

LOOK_EVERY_S = 1.0
"""The journal is read this often, since other programs may add to it without notice."""
_SHORTEST_PAUSE_S = 0.05


class CrewRow(Struct, frozen=True, kw_only=True):
    agent: str
    online: bool
    last_contact: datetime | None
    version: str | None
    backlog: int | None
    records: int
    meters: list[CrewMeter]
    alarms: list[Finding]
    last_reading: Reading | None
    messages: list[Sent]


@dataclass
class Download:
    name: str
    time: datetime
    state: str = "waiting"
    notes: list[str] = field(default_factory=list)


class PageData:
    def __init__(self, shared: SharedState) -> None:
        self.shared = shared
        self.analyst = Analyst(shared)
        self.feed = Feed()
        self.changes = Changes()
        """Signalled on anything new, the analysis's results included."""
        self.downloads: deque[Download] = deque(maxlen=5)
        self.making = asyncio.Lock()
        """A download takes as much memory as the analysis, so they are made in turn."""
        self._unreadable: str | None = None

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for job in (self.analyst.run, self._follow_journal, self._follow_analyst):
                tasks.create_task(job())

    async def look(self) -> bool:
        """Read what is new in the journal. Return whether anything changed."""
        before = self.feed.position, self._unreadable
        try:
            self.feed, self._unreadable = await asyncio.to_thread(self._read), None
        except InputError as error:
            self._unreadable = str(error)
        changed = before != (self.feed.position, self._unreadable)
        if changed and self.feed.arrivals:
            self.analyst.journal_grew()
        return changed

    def troubles(self) -> dict[str, str]:
        parts = {
            "broker": self.shared.broker_trouble,
            "journal": self.shared.journal_trouble or self._unreadable,
            "analysis": self.analyst.trouble,
        }
        return {part: printable(trouble) for part, trouble in parts.items() if trouble}

    def crews(self) -> list[CrewRow]:
        """List by name the crews that the receiver, the journal or a message knows of."""
        traces, messages = defaultdict(list), defaultdict(list)
        for origin, trace in self.feed.traces.items():
            traces[agent_of(origin)].append(trace)
        for message in self.feed.messages:
            messages[message.agent].append(message)
        rows = []
        for agent in sorted(
            {*self.shared.crews, *traces, *messages}, key=lambda name: (name.casefold(), name)
        ):
            crew = self.shared.crews.get(agent, Crew())
            status = crew.status or CrewStatus(online=False)
            readings = [trace.reading for trace in traces[agent] if trace.reading]
            rows.append(
                CrewRow(
                    agent=agent,
                    online=crew.online,
                    last_contact=crew.last_contact,
                    version=status.version,
                    backlog=status.backlog if crew.status else None,
                    records=sum(trace.records for trace in traces[agent]),
                    meters=status.meters,
                    alarms=sorted(status.alarms, key=by_severity),
                    last_reading=max(readings, key=lambda reading: reading.time, default=None),
                    messages=messages[agent],
                )
            )
        return rows

    def _read(self) -> Feed:
        # Opened anew each time: a reader that found no writer would never see later commits.
        with Journal.read(self.shared.journal) as journal:
            return self.feed.following(journal)

    async def _follow_journal(self) -> None:
        seen = -1
        while True:
            before = seen
            seen = await self.shared.changes.after(before, LOOK_EVERY_S)
            if await self.look() or seen != before:
                self.changes.tell()
            await asyncio.sleep(_SHORTEST_PAUSE_S)

    async def _follow_analyst(self) -> None:
        seen = 0
        while True:
            seen = await self.analyst.changes.after(seen)
            self.changes.tell()

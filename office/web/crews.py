"""The crews as the page lists them. Two computers that send under one id are two crews."""

from __future__ import annotations

from collections import defaultdict
from datetime import UTC, datetime, timedelta

from msgspec import Struct

from gravloop.findings import Finding, by_severity
from gravloop.journal.store import agent_of
from gravloop.model import Reading
from gravloop.runtime.messages import CrewMeter, CrewStatus
from office.shared_state import Crew, SharedState
from office.web.feed import CrewNote, Feed, Sent

_UNCLAIMED_SHOWN = timedelta(days=7)


class CrewRow(Struct, frozen=True, kw_only=True):
    agent: str
    journal: str | None
    """Set only where computers share the id. It is the last part of this one's origin."""
    online: bool
    last_contact: datetime | None
    version: str | None
    backlog: int | None
    records: int
    meters: list[CrewMeter]
    alarms: list[Finding]
    last_reading: Reading | None
    messages: list[Sent]
    notes: list[CrewNote]


def crew_rows(shared: SharedState, feed: Feed) -> list[CrewRow]:
    """List by name the crews that have called in, or whose records the journal holds."""
    origins = defaultdict(list)
    for origin in feed.traces:
        origins[agent_of(origin)].append(origin)
    rows = []
    for agent in sorted({*shared.crews, *origins}, key=lambda name: (name.casefold(), name)):
        computers = _by_computer(origins[agent], shared, feed)
        if len(computers) < 2:
            rows.append(_row(agent, None, shared.crews.get(agent, Crew()), origins[agent], feed))
            continue
        for own in computers:
            crew = shared.computers.get(own[-1], Crew())
            rows.append(_row(agent, own[-1].partition("/")[2], crew, own, feed))
    return rows


def unclaimed(rows: list[CrewRow], feed: Feed) -> list[Sent]:
    """List the recent messages to ids that no crew has used."""
    known, since = {row.agent for row in rows}, datetime.now(UTC) - _UNCLAIMED_SHOWN
    return [each for each in feed.messages if each.agent not in known and each.time > since]


def _by_computer(origins: list[str], shared: SharedState, feed: Feed) -> list[list[str]]:
    """Group one id's origins. Journals that were in use one after the other count as one computer's."""
    groups: list[list[str]] = []
    for origin in origins:
        rivals = feed.traces[origin].overlaps | shared.rivals_of(origin)
        if group := next((each for each in groups if rivals.isdisjoint(each)), None):
            group.append(origin)
        else:
            groups.append([origin])
    return groups


def _row(agent: str, journal: str | None, crew: Crew, origins: list[str], feed: Feed) -> CrewRow:
    status = crew.status or CrewStatus(online=False)
    traces = [feed.traces[origin] for origin in origins]
    readings = [trace.reading for trace in traces if trace.reading]
    return CrewRow(
        agent=agent,
        journal=journal,
        online=crew.online,
        last_contact=crew.last_contact,
        version=status.version,
        backlog=status.backlog if crew.status else None,
        records=sum(trace.records for trace in traces),
        meters=status.meters,
        alarms=sorted(status.alarms, key=by_severity),
        last_reading=max(readings, key=lambda reading: reading.time, default=None),
        messages=[each for each in feed.messages if each.agent == agent],
        notes=[each for each in feed.notes if each.origin in origins],
    )

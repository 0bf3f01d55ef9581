"""What the page takes straight from the journal, at a cost that does not grow with the survey."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from msgspec import Struct

from gravloop.journal.records import KINDS, OFFICE, READING_KINDS, Action, Message, Note, Record, Undo
from gravloop.journal.store import BULK_SUFFIX, Journal, agent_of
from gravloop.model import Reading
from gravloop.survey.campaigns import Span
from gravloop.survey.edits import edited
from gravloop.survey.loading import campaigns_in

NEWEST = 100
_TAIL = 200
"""How many of a crew's last records are searched for a reading."""
_NEED_NO_READING = ("station", "import", "note", "campaign", "adjustment", "reduction")
_NO_CREWS = ("files", OFFICE)
_NOT_READINGS = KINDS.keys() - READING_KINDS


class Arrival(NamedTuple):
    position: int
    agent: str
    reading: Reading


class Trace(NamedTuple):
    """What the journal holds of one origin."""

    records: int
    reading: Reading | None
    overlaps: frozenset[str] = frozenset()
    """The earlier origins of the same id that were written at the same time, and so on another computer."""


class CrewNote(Struct, frozen=True, kw_only=True):
    id: str
    origin: str
    agent: str
    text: str
    time: datetime
    meter: str | None
    station: str | None
    author: str | None


class Sent(Struct, frozen=True, kw_only=True):
    id: str
    agent: str
    text: str
    time: datetime
    arrived: bool


class Feed(NamedTuple):
    position: int = 0
    arrivals: tuple[Arrival, ...] = ()
    """The newest first."""
    traces: dict[str, Trace] = {}  # noqa: RUF012
    messages: tuple[Sent, ...] = ()
    """The newest first."""
    notes: tuple[CrewNote, ...] = ()
    """The newest first."""
    campaigns: tuple[Span, ...] = ()
    has_survey: bool = False
    """There is a reading or a correction, and so something for the analysis to do."""
    rare_records: int = 0
    """How many records the messages, notes and campaigns come from. They are read again when it changes."""

    def following(self, journal: Journal) -> Feed:
        with journal.snapshot():
            position = journal.position()
            if position == self.position:
                return self
            arrivals = (*_newest(journal, self.position, position), *self.arrivals)[:NEWEST]
            has_survey = bool(arrivals) or any(map(journal.count, _NEED_NO_READING))
            traces = self._traces(journal)
            feed = self._replace(position=position, arrivals=arrivals, traces=traces, has_survey=has_survey)
            records = sum(map(journal.count, ("message", "received", "note", "campaign", "undo")))
            if records == self.rare_records:
                return feed
            return feed._replace(
                messages=_messages(journal),
                notes=_notes(journal),
                campaigns=tuple(campaigns_in(journal)),
                rare_records=records,
            )

    def _traces(self, journal: Journal) -> dict[str, Trace]:
        traces: dict[str, Trace] = {}
        for origin, count in journal.origins().items():
            if origin.endswith(BULK_SUFFIX) or agent_of(origin) in _NO_CREWS:
                continue
            before = self.traces.get(origin, Trace(0, None))
            reading = _last_reading(journal, origin, max(before.records, count - _TAIL), count)
            overlaps = frozenset(
                other
                for other, trace in traces.items()
                if agent_of(other) == agent_of(origin)
                and (other in before.overlaps or _overlap(journal, {origin: count, other: trace.records}))
            )
            traces[origin] = Trace(count, reading or before.reading, overlaps)
        return traces


def _overlap(journal: Journal, counts: dict[str, int]) -> bool:
    """Say whether two origins were written in overlapping times, apart from a start that a clone shares."""

    def records(seq: int) -> list[Record]:
        return [record for origin in counts if (record := journal.record(origin, seq))]

    def differ(seq: int) -> bool:
        return len({record.digest for record in records(seq)}) > 1

    common = bisect_left(range(1, min(counts.values()) + 1), True, key=differ)
    firsts = records(common + 1)
    lasts = [record for origin, count in counts.items() if (record := journal.record(origin, count))]
    return len(firsts) == 2 and max(each.time for each in firsts) < min(each.time for each in lasts)


def _newest(journal: Journal, after: int, end: int) -> list[Arrival]:
    """Find the newest readings by searching back from the end, so that a large import is not read whole."""
    span = 2 * NEWEST
    while True:
        start = max(after, end - span)
        found = [pair for pair in journal.since(start, skip=_NOT_READINGS) if pair[1].kind in READING_KINDS]
        if len(found) >= NEWEST or start == after:
            break
        span *= 4
    by_meter = defaultdict(list)
    for position, record in found[-NEWEST:]:
        if reading := _reading_in(record):
            by_meter[reading.meter].append(Arrival(position, agent_of(record.origin), reading))
    arrivals: list[Arrival] = []
    for meter, own in by_meter.items():
        actions = _open_stations(journal, meter, len(own))
        placed = {reading.id: reading for reading in edited((each.reading for each in own), actions)}
        arrivals += (each._replace(reading=placed[each.reading.id]) for each in own)
    return sorted(arrivals, key=lambda each: -each.position)


def _last_reading(journal: Journal, origin: str, after: int, count: int) -> Reading | None:
    for seq in range(count, after, -1):
        if (record := journal.record(origin, seq)) and (reading := _reading_in(record)):
            return edited([reading], _open_stations(journal, reading.meter, 1))[0]
    return None


def _reading_in(record: Record) -> Reading | None:
    body = record.decode() if record.kind in READING_KINDS else None
    return body if isinstance(body, Reading) else None


def _open_stations(journal: Journal, meter: str, readings: int) -> list[Action]:
    """Return the latest `occupy` and `finish` actions, whose stations outrank those keyed into the meter."""
    records = [
        r for kind in ("occupy", "finish") for r in journal.latest(kind, meter=meter, limit=readings + 5)
    ]
    return [body for record in records if isinstance(body := record.decode(), Action)]


def _messages(journal: Journal) -> tuple[Sent, ...]:
    arrived = {
        (agent_of(record.origin), body.id)
        for record in journal.latest("received")
        if isinstance(body := record.decode(), Message)
    }
    return tuple(
        Sent(id=m.id, agent=m.agent, text=m.text, time=m.time, arrived=(m.agent, m.id) in arrived)
        for record in reversed(journal.latest("message"))
        if agent_of(record.origin) == OFFICE and isinstance(m := record.decode(), Message)
    )


def _notes(journal: Journal) -> tuple[CrewNote, ...]:
    undone = {body.action for record in journal.latest("undo") if isinstance(body := record.decode(), Undo)}
    notes = {
        note.id: CrewNote(
            id=note.id,
            origin=record.origin,
            agent=agent_of(record.origin),
            text=note.text,
            time=note.time,
            meter=note.meter,
            station=note.station,
            author=note.author,
        )
        for record in journal.latest("note")
        if isinstance(note := record.decode(), Note) and note.id not in undone
    }
    return tuple(sorted(notes.values(), key=lambda note: note.time, reverse=True))

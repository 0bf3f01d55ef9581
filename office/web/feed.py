"""What the page takes straight from the journal, at a cost that does not grow with the survey."""

from __future__ import annotations

from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from msgspec import Struct

from gravloop.journal.records import KINDS, OFFICE, READING_KINDS, Action, Message, Record
from gravloop.journal.store import BULK_SUFFIX, Journal, agent_of
from gravloop.model import Reading
from gravloop.survey.edits import edited

NEWEST = 100
_TAIL = 200
"""How many of a crew's last records are searched for a reading."""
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
    message_records: int = 0

    def following(self, journal: Journal) -> Feed:
        with journal.snapshot():
            position = journal.position()
            if position == self.position:
                return self
            arrivals = (*_newest(journal, self.position, position), *self.arrivals)[:NEWEST]
            records = journal.count("message") + journal.count("received")
            messages = self.messages if records == self.message_records else _messages(journal)
            return Feed(position, arrivals, self._traces(journal), messages, records)

    def _traces(self, journal: Journal) -> dict[str, Trace]:
        traces = {}
        for origin, count in journal.origins().items():
            if origin.endswith(BULK_SUFFIX) or agent_of(origin) in _NO_CREWS:
                continue
            before = self.traces.get(origin, Trace(0, None))
            reading = _last_reading(journal, origin, max(before.records, count - _TAIL), count)
            traces[origin] = Trace(count, reading or before.reading)
        return traces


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

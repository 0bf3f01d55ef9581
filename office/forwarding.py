"""Sorts the office's own corrections by the crews that they concern, and cuts them into messages."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from gravloop.journal.copies import TYPE_NAMES
from gravloop.journal.records import KINDS, OFFICE, Action, Body, Record, SettingsRecord, Undo
from gravloop.journal.store import Journal, agent_of
from gravloop.runtime import messages
from gravloop.runtime.messages import Corrections
from gravloop.survey.identity.instruments import crew_name
from gravloop.survey.stream import is_crew

PAGE_BYTES = 60_000
"""Before compression. Hosted brokers refuse packets over 128 kB."""
MOST_PAGES = 32
"""For each crew. Beyond that the newest page takes the topic of the oldest."""
_ROW_OVERHEAD_BYTES = 80
_OFFICE_ONLY = ("import", "adjustment")
"""Kinds of action that change nothing that a crew sees."""
_OTHER_KINDS = [kind for kind, body in KINDS.items() if not issubclass(body, Action | Undo | SettingsRecord)]
_METERS_READ = """SELECT DISTINCT origins.name, meter, json_extract(body, '$.serial')
    FROM records JOIN origins ON origins.id = records.origin
    WHERE position > ? AND +kind = 'reading' AND meter IS NOT NULL"""


class _Correction(NamedTuple):
    record: Record
    meters: frozenset[str]
    """With none, it concerns every crew."""
    crews: frozenset[str]
    """For the undo of a crew's own action: the crews that hold it, since no other would understand."""

    def concerns(self, agent: str, meters: set[str]) -> bool:
        return agent in self.crews if self.crews else not (self.meters and self.meters.isdisjoint(meters))


class Forwarder:
    """Follows the journal, whichever process writes to it."""

    def __init__(self) -> None:
        self._position = self._meters_position = 0
        self._corrections: list[_Correction] = []
        self._meters: dict[str, set[str]] = defaultdict(set)
        """By crew: every name under which a correction may know one of its meters."""
        self._payloads: dict[str, bytes] = {}
        self._made_from = (0, 0, 0)

    def payloads(self, journal: Journal) -> dict[str, bytes]:
        """Return, by topic, the messages that the broker should retain."""
        with journal.snapshot():
            if (position := journal.position()) != self._position:
                self._read(journal, position)
        counts = len(self._corrections), len(self._meters), sum(map(len, self._meters.values()))
        if counts != self._made_from:
            self._made_from = counts
            self._payloads = {
                topic: payload for agent in self._meters for topic, payload in self._pages(agent).items()
            }
        return self._payloads

    def _read(self, journal: Journal, position: int) -> None:
        for _, record in journal.since(self._position, skip=_OTHER_KINDS):
            if agent_of(record.origin) == OFFICE:
                self._take_correction(journal, record)
            elif record.kind == "setup" and isinstance(settings := record.decode(), SettingsRecord):
                names = self._meters[agent_of(record.origin)]
                for name, meter in settings.meters.items():
                    names.update(filter(None, (name, meter.serial, *meter.formerly)))
        self._position = position
        if any(each.meters for each in self._corrections):  # the first search reads the whole journal
            for origin, name, serial in journal.query(_METERS_READ, self._meters_position):
                if agent_of(origin) != OFFICE:
                    known = self._meters[agent_of(origin)]
                    known.update((name, crew_name(name, origin)))
                    if serial:
                        known.update((serial, *(f"{kind} {serial}" for kind in TYPE_NAMES.values())))
            self._meters_position = position

    def _take_correction(self, journal: Journal, record: Record) -> None:
        if not isinstance(body := record.decode(), Action | Undo):
            return
        # An undo goes wherever the action that it takes back is known.
        subjects = (journal.with_key(body.action) if isinstance(body, Undo) else []) or [record]
        crews = frozenset(agent_of(each.origin) for each in subjects if is_crew(each.origin))
        if record.kind not in _OFFICE_ONLY:
            self._corrections.append(_Correction(record, _meters_of(subjects[0].decode()), crews))

    def _pages(self, agent: str) -> dict[str, bytes]:
        pages: list[list[Record]] = []
        room = 0
        for correction in self._corrections:
            if correction.concerns(agent, self._meters[agent]):
                record = correction.record
                size = len(record.body.encode()) + _ROW_OVERHEAD_BYTES
                if size > room:
                    pages.append([])
                    room = PAGE_BYTES
                pages[-1].append(record)
                room -= size
        return {
            messages.to_topic(agent, f"corrections/{number % MOST_PAGES}"): messages.pack(
                Corrections.of(page)
            )
            for number, page in list(enumerate(pages))[-MOST_PAGES:]
        }


def _meters_of(body: Body | None) -> frozenset[str]:
    return frozenset(filter(None, (getattr(body, "meter", None), *getattr(body, "meters", ()))))

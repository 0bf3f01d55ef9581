"""Finds a journal's records by the time that they state, which is not the order in which they came."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec

from gravloop.errors import InputError
from gravloop.journal.records import Record
from gravloop.journal.store import Journal
from gravloop.model import fingerprint

BLOCK = 256
"""How many successive positions of the journal are summarised together."""
COPY_KINDS = ("reading", "revised", "copy")
"""The kinds that carry a copy of a reading."""
INDEXED_KINDS = (*COPY_KINDS, "occupy", "finish", "position", "pressure")
_SAVE_EVERY = 20_000
"""After this many records the index is saved in the journal, so that a start need not read them again."""

# Cutting the time out of the text is faster than parsing every body. No record has an epoch before the first.
_SUMMARISE = f"""
    SELECT kind, meter, epoch, min(position), max(position), min(stated), max(stated) FROM (
        SELECT kind, meter, position, substr(body, instr(body, '"time":"') + 8, 19) AS stated,
            CASE WHEN position > ? AND body GLOB '*"epoch":"*' AND json_valid(body)
                THEN json_extract(body, '$.epoch') END AS epoch
        FROM records WHERE position > ? AND position <= ? AND +kind IN {INDEXED_KINDS} LIMIT -1
    ) GROUP BY 1, 2, 3"""
_FETCH = """
    SELECT position, origins.name, seq, time, kind, body
    FROM records JOIN origins ON origins.id = records.origin
    WHERE position BETWEEN ? AND ? AND +kind = ? AND +meter IS ?"""


class Span(NamedTuple):
    """The records of one kind, meter and clock epoch within a block. Times are seconds since 1970."""

    kind: str
    meter: str | None
    epoch: str | None
    first: int
    last: int
    earliest_s: float
    latest_s: float


class TimeIndex:
    def __init__(self) -> None:
        self.spans: list[Span] = []
        self._position = 0
        """The end of the last full block. The block after it is summarised again at each update."""
        self._saved_at: int | None = None

    def update(self, journal: Journal) -> None:
        if self._saved_at is None:
            self._saved_at = self._restore(journal)
        spans, end = [span for span in self.spans if span.last <= self._position], journal.position()
        ((first_epoch,),) = journal.query(
            "SELECT coalesce(min(position), ?) FROM records WHERE kind = 'epoch'", end
        )
        for start in range(self._position, end, BLOCK):
            for *head, earliest, latest in journal.query(_SUMMARISE, first_epoch, start, start + BLOCK):
                spans.append(Span._make((*head, _seconds(earliest, -1e12), _seconds(latest, 1e12))))
        self.spans, self._position = spans, end // BLOCK * BLOCK

    def save(self, journal: Journal) -> None:
        """Save the full blocks if enough are new. It is only a cache, so a full disk does no harm."""
        if self._position - (self._saved_at or 0) >= _SAVE_EVERY:
            spans = [tuple(span) for span in self.spans if span.last <= self._position]
            saved = msgspec.json.encode((self._position, _mark(journal, self._position), spans))
            with contextlib.suppress(InputError):
                journal.set_state("time_index", saved.decode())
                self._saved_at = self._position

    def _restore(self, journal: Journal) -> int:
        with contextlib.suppress(msgspec.DecodeError):
            saved = journal.state("time_index") or ""
            position, mark, spans = msgspec.json.decode(saved, type=tuple[int, str, list[Span]])
            if mark == _mark(journal, position):
                self._position, self.spans = position, spans
        return self._position


def _mark(journal: Journal, position: int) -> str:
    """Fingerprint the record at a position, which differs if the journal was rebuilt from its records."""
    return fingerprint(
        journal.query("SELECT kind, body FROM records WHERE position = ?", position), INDEXED_KINDS
    )


def fetch(journal: Journal, spans: Iterable[Span]) -> dict[int, Record]:
    """Read the records of these spans, by their positions in the journal."""
    return {
        position: Record(*row)
        for span in spans
        for position, *row in journal.query(_FETCH, span.first, span.last, span.kind, span.meter)
    }


def _seconds(time: str, unreadable_s: float) -> float:
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp()
    return unreadable_s

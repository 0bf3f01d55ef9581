"""Finds a journal's records by the time that they state, which is not the order in which they came."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from gravloop.journal.records import Record
from gravloop.journal.store import Journal

BLOCK = 512
"""How many successive positions of the journal are summarised together."""
COPY_KINDS = ("reading", "revised", "copy")
"""The kinds that carry a copy of a reading."""
INDEXED_KINDS = (*COPY_KINDS, "occupy", "finish", "position", "pressure")

# Cutting the values out of the text is three times as fast as parsing every body as JSON.
_TIME = """substr(body, instr(body, '"time":"') + 8, 19)"""
_EPOCH = """CASE WHEN instr(body, '"epoch":"') THEN json_extract(body, '$.epoch') END"""
_SUMMARISE = f"""
    SELECT kind, meter, {_EPOCH}, min(position), max(position), min({_TIME}), max({_TIME})
    FROM records WHERE position > ? AND position <= ? AND +kind IN {INDEXED_KINDS} GROUP BY 1, 2, 3"""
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

    def update(self, journal: Journal) -> None:
        spans, end = [span for span in self.spans if span.last <= self._position], journal.position()
        for start in range(self._position, end, BLOCK):
            for *head, earliest, latest in journal.query(_SUMMARISE, start, start + BLOCK):
                spans.append(Span._make((*head, _seconds(earliest, -1e12), _seconds(latest, 1e12))))
        self.spans, self._position = spans, end // BLOCK * BLOCK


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

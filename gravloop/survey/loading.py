"""Replays a journal: all of it, or only what one campaign needs."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, timedelta

from gravloop.journal.actions import Shift
from gravloop.journal.database import IS_READING, IS_UNUSUAL_READING, READING_TIME
from gravloop.journal.records import BULK_KINDS, READING_KINDS, Record
from gravloop.journal.store import Journal
from gravloop.survey.campaigns import Span
from gravloop.survey.replay import Survey

_DAILY_KINDS = (*READING_KINDS, "copy", "occupy", "finish", "position", "pressure")
"""These make up nearly all of a journal, and each matters only near its own time."""
_MARGIN_DAYS = 7
"""A loop that has its middle within a campaign is taken to reach no further beyond it."""
_PAGE = 2000
_MATTERS = f"""+kind NOT IN {BULK_KINDS} AND (
    +kind NOT IN {_DAILY_KINDS} OR NOT json_valid(body) OR json_extract(body, '$.time') BETWEEN ?1 AND ?2
    OR (?3 != '' AND instr(?3, json_extract(body, '$.epoch'))))"""
"""A record's time is near, or tells nothing, or is from one of the epochs that a clock's step moved."""
# The journal's indexes give the same without a look at any ordinary reading. `kinds` hops from kind to kind.
_BY_INDEXES = f"""
    WITH RECURSIVE kinds (name) AS (
        SELECT min(kind) FROM records
        UNION ALL SELECT (SELECT min(kind) FROM records WHERE kind > name) FROM kinds WHERE name IS NOT NULL)
    SELECT position FROM records WHERE {IS_READING} AND {READING_TIME} BETWEEN ?1 AND ?2
    EXCEPT SELECT position FROM records WHERE {IS_UNUSUAL_READING}
    UNION ALL SELECT position FROM records WHERE {IS_UNUSUAL_READING} AND {_MATTERS}
    UNION ALL SELECT position FROM records
        WHERE kind IN (SELECT name FROM kinds WHERE name NOT IN {(*READING_KINDS, *BULK_KINDS)})
        AND {_MATTERS}"""
_ONE_BY_ONE = f"SELECT position FROM records WHERE position > ?4 AND {_MATTERS}"
_AT_POSITIONS = """SELECT position, origins.name, seq, time, kind, body
    FROM records JOIN origins ON origins.id = records.origin
    WHERE position IN (SELECT value FROM json_each(?)) ORDER BY position"""


def replay(journal: Journal, survey: Survey, *, after: int = 0) -> int:
    """Apply a journal's records after a position, raw bytes and samples aside. Returns the new position."""
    survey.homes.add(journal.own_origins()[0])
    end = journal.position()
    records = _near(journal, survey.span, after) if survey.span else journal.since(after, skip=BULK_KINDS)
    for position, record in records:
        survey.apply(record)
        end = max(end, position)
    return end


def campaigns_in(journal: Journal) -> list[Span]:
    """List a journal's campaigns without reading its readings."""
    return _survey_of(journal, "campaign").campaigns()


def _survey_of(journal: Journal, *kinds: str) -> Survey:
    survey = Survey()
    survey.homes.add(journal.own_origins()[0])
    for kind in (*kinds, "undo"):
        for record in journal.latest(kind):
            survey.apply(record)
    return survey


def _near(journal: Journal, span: Span, after: int) -> Iterator[tuple[int, Record]]:
    """Yield the records that can matter to a span. A wrong clock may have dated some far from it."""
    clocks = _survey_of(journal, "shift", "epoch")
    shifted_s = sum(abs(action.seconds) for action in clocks.actions() if isinstance(action, Shift))
    margin_days = _MARGIN_DAYS + 1 + int(shifted_s / 86400)
    stepped = " ".join(epoch for epoch, step_s in clocks.clock_steps().items() if abs(step_s) > 86400)
    first, last = _moved(span.first or date.min, -margin_days), _moved(span.last or date.max, margin_days)
    near = first, f"{last}U", stepped  # U sorts after the T
    found = (
        journal.query(_ONE_BY_ONE, *near, after) if after or stepped else journal.query(_BY_INDEXES, *near)
    )
    positions = sorted({position for (position,) in found})
    for start in range(0, len(positions), _PAGE):
        for row in journal.query(_AT_POSITIONS, str(positions[start : start + _PAGE])):
            yield row[0], Record._make(row[1:])


def _moved(day: date, days: int) -> str:
    try:
        return (day + timedelta(days=days)).isoformat()
    except OverflowError:
        return (date.max if days > 0 else date.min).isoformat()

"""Replays a journal: all of it, or only what one campaign needs."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, timedelta

from gravloop.journal.actions import Shift
from gravloop.journal.records import BULK_KINDS, READING_KINDS, Record
from gravloop.journal.store import Journal
from gravloop.survey.campaigns import Span
from gravloop.survey.replay import Survey

_DAILY_KINDS = (*READING_KINDS, "copy", "occupy", "finish", "position", "pressure")
"""These make up nearly all of a journal, and each matters only near its own time."""
_MARGIN_DAYS = 7
"""A loop that has its middle within a campaign is taken to reach no further beyond it."""
_PAGE = 2000
# A reading's body as gravloop writes it begins with its id, which is its key, and then its time. Cutting the
# day out there is much faster than parsing, which is left for bodies in any other form.
_STATED_DAY = """CASE
    WHEN body GLOB '{"id":"*' AND substr(body, length(key) + 8, 21) GLOB '","time":"????-??-??T'
        THEN substr(body, length(key) + 18, 10)
    WHEN json_valid(body) THEN substr(json_extract(body, '$.time'), 1, 10) END"""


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
    sql = f"""SELECT position, origins.name, seq, time, kind, body
        FROM records JOIN origins ON origins.id = records.origin
        WHERE position > ? AND +kind NOT IN {BULK_KINDS} AND (
            +kind NOT IN {_DAILY_KINDS} OR coalesce({_STATED_DAY} BETWEEN ? AND ?, NOT json_valid(body))
            OR (? != '' AND instr(?, json_extract(body, '$.epoch'))))
        ORDER BY position LIMIT {_PAGE}"""
    while rows := journal.query(sql, after, first, last, stepped, stepped):
        for row in rows:
            yield row[0], Record(*row[1:])
        after = rows[-1][0]


def _moved(day: date, days: int) -> str:
    try:
        return (day + timedelta(days=days)).isoformat()
    except OverflowError:
        return (date.max if days > 0 else date.min).isoformat()

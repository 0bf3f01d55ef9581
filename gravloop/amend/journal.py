"""Corrects a journal's file, whether or not a daemon or an office is using it."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path

from gravloop.amend.decide import decide
from gravloop.amend.lookup import Author, Decision
from gravloop.amend.requests import Correction, parse_request
from gravloop.errors import InputError
from gravloop.journal.database import is_sqlite
from gravloop.journal.store import Journal
from gravloop.sources import read_sources
from gravloop.survey.replay import Survey


def read_journal(path: Path) -> Survey:
    if path.is_file() and not is_sqlite(path):
        raise InputError(
            "corrections go into a journal, and your file stays as it is. Make one with: "
            f"gravloop import {path} --into survey.sqlite",
            file=path,
        )
    return read_sources(path)


def amend(path: Path, request: Correction, *, author: str | None) -> Decision:
    """Append a correction. A program that has the journal open takes it in within a second."""
    request, survey = parse_request(request), read_journal(path)
    with Journal.open(path) as journal:
        now = datetime.now(UTC)
        decision = decide(survey, request, Author(journal.own_origins()[0], now, author))
        journal.append(decision.bodies, now)
    return decision

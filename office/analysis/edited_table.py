"""Tells an edited table of occupations from other files, and says what it would change."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, cast

from gravloop.amend.journal import read_journal
from gravloop.amend.lookup import Author
from gravloop.amend.preview import preview_table
from gravloop.amend.requests import Table, parse_request
from gravloop.errors import InputError
from gravloop.journal.store import Journal
from gravloop.model import fingerprint
from gravloop.survey.results import Occupation
from gravloop.tables.columns import Column, Layout
from gravloop.tables.files import read_bytes
from gravloop.tables.reader import read_tables

_TELLING_COLUMNS = Layout(
    "table of occupations",
    [Column(name) for name in ("id", "station", "mean_mgal", "gravity_mgal", "reading_mgal")],
    lambda found: [] if found & {"id", "mean_mgal"} else ["id"],
    "station,id",
)
_EXPORTED_COLUMNS = Layout(
    "table of occupations",
    [Column(name) for name in (*Occupation.__struct_fields__, "excluded") if name != "id"],
    lambda found: [] if "station" in found else ["station"],
    "station,id",
)
_ID = re.compile(r"[0-9a-f]{12,16}")


class Preview(NamedTuple):
    rows: int
    changes: list[str]
    put_back: list[str | None]
    """For each change, what it puts back that a correction had replaced, if anything."""
    question: str | None
    """The first cell that looks like a mistake."""
    fingerprint: str
    """Of the changes, so that no others are applied than those that were shown."""


def is_one(journal: Path, file: Path) -> bool:
    """Tell whether a file is a table of occupations, also where a person has deleted most of its columns.

    What is left of it could pass for a station list or a field book, so its ids decide.
    """
    try:
        table = read_tables(read_bytes(file), _TELLING_COLUMNS, name=str(file))[0]
    except InputError:
        return False
    if "reading_mgal" in table:
        return False
    if "mean_mgal" in table and "gravity_mgal" in table:
        return True
    if not (ids := set(filter(_ID.fullmatch, table.cells("id")))):
        return False
    return any(visit.id in ids for each in read_journal(journal).reductions() for visit in each.visits)


def lacks_ids(file: Path) -> bool:
    """Tell whether every column of a file is one of the table of occupations, and none is its `id`."""
    try:
        table = read_tables(read_bytes(file), _EXPORTED_COLUMNS, name=str(file))[0]
    except InputError:
        return False
    return not table.unused and any(
        name in table for name in ("height_m", "mean_mgal", "after_tare", "excluded")
    )


def preview(journal: Path, table: Table) -> Preview:
    """Decide on the table as `amend` does, and append nothing."""
    request, survey = cast("Table", parse_request(table)), read_journal(journal)
    with Journal.read(journal) as opened:
        author = Author(opened.own_origins()[0], datetime.now(UTC))
    shown = preview_table(survey, request, author)
    return Preview(
        len(table.rows), shown.changes, shown.put_back, shown.question, fingerprint(*shown.changes)
    )

"""Reads a file that was sent to the page, and keeps it or not. The functions run as jobs.

The web server imports this module, so the readers are imported only where they are used.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from gravloop.advice.about_files import KEEP_IDS
from gravloop.amend.requests import Table
from gravloop.errors import InputError
from gravloop.model import Station
from gravloop.parameters import DialRow
from office.analysis.results import Outcome

OPTIONS = ("timezone", "date_order", "meter_name", "columns", "encoding", "epsg")


class Upload(NamedTuple):
    path: Path
    """Where it lies while it is being read."""
    name: str
    """What its sender calls it."""

    def renamed(self, message: str) -> str:
        return message.replace(str(self.path), self.name)

    @contextlib.contextmanager
    def under_its_name(self) -> Iterator[None]:
        """Make a reader's refusal speak of the sender's file, and not of the temporary one."""
        try:
            yield
        except InputError as error:
            raise type(error)(self.renamed(str(error))) from None


def preview(journal: Path, upload: Upload, typed: Mapping[str, str]) -> tuple[str, dict[str, Any]]:
    """Return what kind of file this is, and what it would bring."""
    from gravloop.formats.kinds import DialTableError
    from gravloop.tables.header import MissingColumnsError
    from office.analysis import edited_table

    if edited_table.is_one(journal, upload.path):
        request, warnings = _edits(upload)
        return "table", edited_table.preview(journal, request)._asdict() | {"warnings": warnings}
    try:
        read = import_upload(journal, upload, typed)
    except DialTableError:
        return "dial_table", {"rows": dial_table(upload)}
    except MissingColumnsError as error:
        if edited_table.lacks_ids(upload.path):
            raise InputError(
                f"this seems to be a table of occupations. {KEEP_IDS}", file=upload.name
            ) from error
        raise
    if refusal := next((each for each in read["warnings"] if each.endswith(KEEP_IDS)), None):
        raise InputError(refusal)
    return "import", read


def dial_table(upload: Upload) -> tuple[DialRow, ...]:
    from gravloop.formats.dial_table import read_dial_table

    with upload.under_its_name():
        return read_dial_table(upload.path)


def apply_table(
    journal: Path, upload: Upload, *, shown: str | None, author: str, reason: str | None, force: bool
) -> tuple[Outcome, list[str]]:
    """Apply an edited table of occupations. `shown` is the fingerprint of its preview, if it had one."""
    from office.analysis import edited_table
    from office.analysis.following import amend_whole_journal

    edits, warnings = _edits(upload)
    if shown is not None and shown != edited_table.preview(journal, edits).fingerprint:
        raise InputError(
            f"The journal has been corrected since {upload.name} was read, so the table would now change "
            "something else. Nothing was applied. Choose the file again to see what."
        )
    request = replace(edits, reason=reason, force=force)
    return amend_whole_journal(journal, request, author), warnings


def _edits(upload: Upload) -> tuple[Table, list[str]]:
    from gravloop.amend.table import read_edits

    warnings: list[str] = []
    with upload.under_its_name():
        edits = read_edits(upload.path, warnings.append)
    return replace(edits, file=upload.name), [upload.renamed(each) for each in warnings]


def import_upload(
    journal: Path,
    upload: Upload,
    typed: Mapping[str, str],
    *,
    author: str | None = None,
    reason: str | None = None,
) -> dict[str, Any]:
    """Import a file under its own name, and say what it brought. With no author, nothing is kept."""
    from gravloop.formats.stations import read_stations
    from gravloop.importing import import_sources
    from gravloop.tables.options import read_options

    columns = [each for each in typed.get("columns", "").split(";") if each.strip()]
    options = read_options(**{**typed, "columns": columns})  # type: ignore[arg-type]
    with upload.under_its_name():
        (read,) = import_sources(
            [upload.path],
            journal,
            now=datetime.now(UTC),
            options=options,
            keep=author is not None,
            author=author,
            reason=reason,
            names={upload.path: upload.name},
        )
    listed: list[Station] = []
    if read.stations and not read.meters:
        with contextlib.suppress(InputError):  # then it is a journal with no readings, and no list
            listed, _ = read_stations(upload.path, options)
    return asdict(read) | {
        "warnings": [upload.renamed(each) for each in read.warnings],
        "references": {each.station: each.gravity_mgal for each in listed if each.gravity_mgal is not None},
        "unplaced": [each.station for each in listed if each.latitude is None],
    }

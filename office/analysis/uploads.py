"""Reads a file that was sent to the page, and keeps it or not. It runs as a job, in a process of its own."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gravloop.errors import InputError
from gravloop.model import Station

OPTIONS = ("timezone", "date_order", "meter_name", "columns", "encoding", "epsg")


def import_upload(
    journal: Path,
    file: Path,
    name: str,
    typed: Mapping[str, str],
    *,
    author: str | None = None,
    reason: str | None = None,
) -> dict[str, Any]:
    """Import a file under its own name, and say what it brought. With no author, nothing is kept."""
    from msgspec.structs import asdict

    from gravloop.formats.stations import read_stations
    from gravloop.importing import import_sources
    from gravloop.tables.options import read_options

    columns = [each for each in typed.get("columns", "").split(";") if each.strip()]
    options = read_options(**{**typed, "columns": columns})  # type: ignore[arg-type]
    try:
        (read,) = import_sources(
            [file],
            journal,
            now=datetime.now(UTC),
            options=options,
            keep=author is not None,
            author=author,
            reason=reason,
            names={file: name},
        )
    except InputError as error:
        raise InputError(str(error).replace(str(file), name)) from None
    warnings = [each.replace(str(file), name) for each in read.warnings]
    listed: list[Station] = []
    if read.stations and not read.meters:
        with contextlib.suppress(InputError):  # then it is a journal with no readings, and no list
            listed, _ = read_stations(file, options)
    references = {each.station: each.gravity_mgal for each in listed if each.gravity_mgal is not None}
    unplaced = [each.station for each in listed if each.latitude is None]
    return asdict(read) | {"warnings": warnings, "references": references, "unplaced": unplaced}

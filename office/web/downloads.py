"""Exports and the report, as files."""

from __future__ import annotations

import re
from collections.abc import AsyncIterator, Callable
from dataclasses import fields
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from gravloop.errors import InputError
from office.analysis.downloads import Made, make_export, make_report
from office.analysis.jobs import run_job
from office.report.about import About
from office.web.data import Download, PageData
from office.web.query import choice, data_of, only, required, span_of

_REPORT = "report"
_ABOUT = [field.name for field in fields(About)]
_MOST_NOTES = 20
_CHUNK_BYTES = 2**18


async def download(request: Request) -> Response:
    from gravloop.export.formats import FORMATS, table_for

    kind = choice(request, "format", [*FORMATS, _REPORT]) or required(request, "format")
    make: Callable[[Path, str | None], Made]
    if kind == _REPORT:
        only(request, "format", *_ABOUT)
        about = {key: text for key in _ABOUT if (text := request.query_params.get(key, "").strip())}
        make, name, media_type = partial(make_report, about=About(**about)), "report.html", "text/html"
    else:
        only(request, "format", "table", "meter", "station", "names")
        table = table_for(kind, request.query_params.get("table") or None)
        meter, station = (request.query_params.get(key) or None for key in ("meter", "station"))
        names = choice(request, "names", ("true", "false")) != "false"
        make = partial(make_export, format=kind, table=table, meter=meter, station=station, names=names)
        suffix, media_type, _ = FORMATS[kind]
        stem = "-".join(filter(None, (table, meter, station, None if suffix == f".{kind}" else kind)))
        name = re.sub(r"[^A-Za-z0-9_-]", "_", stem)[:100] + suffix
    span = span_of(request)
    made = await _made(data_of(request), name, make, span and span.name)

    async def chunks() -> AsyncIterator[bytes]:
        for start in range(0, len(made.content), _CHUNK_BYTES):
            yield made.content[start : start + _CHUNK_BYTES]

    headers = {
        "Content-Disposition": f'attachment; filename="{name}"',
        "Content-Length": str(len(made.content)),
        "Gravloop-Warnings": str(len(made.warnings)),
    }
    return StreamingResponse(chunks(), headers=headers, media_type=media_type)


async def _made(
    data: PageData, name: str, make: Callable[[Path, str | None], Made], campaign: str | None
) -> Made:
    """Make a file, and note its warnings for the Downloads page, since the file cannot carry them."""
    entry = Download(name, datetime.now(UTC))
    data.downloads.append(entry)
    data.changes.tell()
    outcome = "given up"
    try:
        async with data.making:
            entry.state = "being made"
            data.changes.tell()
            made = await run_job(make, data.shared.journal, campaign)
        warnings = list(dict.fromkeys(made.warnings))
        outcome, entry.notes = "done", warnings[:_MOST_NOTES]
        if len(warnings) > _MOST_NOTES:
            entry.notes.append(f"And {len(warnings) - _MOST_NOTES} more.")
        return made
    except InputError as error:
        outcome, entry.notes = "refused", str(error).splitlines()
        raise
    finally:
        entry.state = outcome
        data.changes.tell()

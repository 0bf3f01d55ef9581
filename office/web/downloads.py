"""Exports and the report, as files."""

from __future__ import annotations

import re
from collections.abc import AsyncIterator
from datetime import UTC, datetime

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from gravloop.errors import InputError
from office.analysis.downloads import REPORT, Made, Order, make
from office.web.data import Download, PageData
from office.web.query import choice, data_of, only, required

_MOST_NOTES = 20


async def download(request: Request) -> Response:
    from gravloop.export.formats import FORMATS, table_for

    only(request, *Order._fields)
    kind = choice(request, "format", [*FORMATS, REPORT]) or required(request, "format")
    table, meter, station = (request.query_params.get(name) or None for name in Order._fields[1:])
    if kind == REPORT:
        only(request, "format")
        name, media_type = "report.html", "text/html"
    else:
        table = table_for(kind, table)
        suffix, media_type, _ = FORMATS[kind]
        stem = "-".join(filter(None, (table, meter, station, None if suffix == f".{kind}" else kind)))
        name = re.sub(r"[^A-Za-z0-9_-]", "_", stem)[:100] + suffix
    made = await _made(data_of(request), name, Order(kind, table, meter, station))

    async def chunks() -> AsyncIterator[bytes]:
        for chunk in made.chunks:
            yield chunk

    headers = {
        "Content-Disposition": f'attachment; filename="{name}"',
        "Content-Length": str(sum(map(len, made.chunks))),
        "Gravloop-Warnings": str(len(made.warnings)),
    }
    return StreamingResponse(chunks(), headers=headers, media_type=media_type)


async def _made(data: PageData, name: str, order: Order) -> Made:
    """Make a file, and note its warnings for the Downloads page, since the file cannot carry them."""
    entry = Download(name, datetime.now(UTC))
    data.downloads.append(entry)
    data.changes.tell()
    outcome = "given up"
    try:
        async with data.making:
            entry.state = "being made"
            data.changes.tell()
            made = await make(data.shared.journal, order)
        warnings = list(dict.fromkeys(made.warnings))
        outcome, entry.notes = "done", warnings[:_MOST_NOTES]
        if len(warnings) > _MOST_NOTES:
            entry.notes.append(f"And {len(warnings) - _MOST_NOTES} more, which the command lists.")
        return made
    except InputError as error:
        outcome, entry.notes = "refused", str(error).splitlines()
        raise
    finally:
        entry.state = outcome
        data.changes.tell()

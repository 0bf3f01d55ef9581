"""The routes that take a file. The page sends it once to be shown, and again to be kept."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import re
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path, PurePath

from msgspec.structs import asdict
from starlette.requests import Request
from starlette.responses import Response

from gravloop.text import printable
from office.analysis import meters, uploads
from office.analysis.jobs import run_job
from office.web.api import ROOT, Endpoint, json_response
from office.web.query import analyst_of, author_of, choice, data_of, only, required
from office.web.rendering import template

_LONGEST_FILE_NAME = 200
log = logging.getLogger(__name__)


async def _preview(request: Request) -> Response:
    """Show what a file would bring. With `dial_table_of`, it is read as that meter's dial table."""
    only(request, "name", "dial_table_of", *uploads.OPTIONS)
    meter, typed = request.query_params.get("dial_table_of"), _typed(request)
    async with _received(request) as upload:
        if meter is None:
            kind, read = await run_job(uploads.preview, data_of(request).shared.journal, upload, typed)
        else:
            kind, read = "dial_table", {"rows": await run_job(uploads.dial_table, upload)}
    content: dict[str, object] = {"read": read, "name": upload.name, "typed": typed}
    if kind == "table":
        content["changes"] = list(zip(read["changes"], read["put_back"], strict=True))
    if kind == "dial_table":
        content["meters"] = [meter] if meter else await analyst_of(request).ask(meters.with_dials)
    return json_response({"read": read, "html": template(f"previews/{kind}").render(content)})


async def _import(request: Request) -> Response:
    only(request, "name", "author", "reason", *uploads.OPTIONS)
    data, author = data_of(request), author_of(request, request.query_params.get("author"))
    reason = request.query_params.get("reason")
    async with _received(request) as upload:
        read = await run_job(
            uploads.import_upload, data.shared.journal, upload, _typed(request), author=author, reason=reason
        )
    message = f"{upload.name} is kept."
    if read["new"] or read["repeated"]:
        message = f"{upload.name}: {read['new']:,} new readings, {read['repeated']:,} already held."
    log.info("%s: %s", author, message)
    await data.look()
    undo = {"verb": "undo", "action": read["action"]} if read["action"] else None
    return json_response({"read": read, "message": message, "undo": undo})


async def _table(request: Request) -> Response:
    only(request, "name", "author", "reason", "force", "shown")
    data, author = data_of(request), author_of(request, request.query_params.get("author"))
    force = choice(request, "force", ("true", "false")) == "true"
    async with _received(request) as upload:
        outcome, warnings = await run_job(
            uploads.apply_table,
            data.shared.journal,
            upload,
            shown=request.query_params.get("shown"),
            author=author,
            reason=request.query_params.get("reason") or None,
            force=force,
        )
    log.info("%s: %s", author, outcome.message)
    await data.look()
    return json_response(asdict(outcome) | {"warnings": warnings})


def _typed(request: Request) -> dict[str, str]:
    """Return what the sender says about the file."""
    return {key: value for key in uploads.OPTIONS if (value := request.query_params.get(key))}


@contextlib.asynccontextmanager
async def _received(request: Request) -> AsyncIterator[uploads.Upload]:
    """Wait for the turn to run a job, and keep the request's body in a file meanwhile."""
    name = printable(required(request, "name"))[:_LONGEST_FILE_NAME]
    async with data_of(request).making:
        with tempfile.TemporaryDirectory(prefix="gravloop-") as folder:
            path = Path(folder, "upload" + re.sub(r"[^.A-Za-z0-9]", "", PurePath(name).suffix)[:10])
            await asyncio.to_thread(path.write_bytes, request.scope["body"])
            yield uploads.Upload(path, name)


ENDPOINTS: dict[str, Endpoint] = {f"{ROOT}/import": _import, f"{ROOT}/table": _table, "/preview": _preview}

"""The routes that change the journal. The guard has checked who asks, and has read the body."""

from __future__ import annotations

import asyncio
import logging
import re
import tempfile
from pathlib import Path, PurePath
from typing import Any

import msgspec
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from gravloop.amend import requests
from gravloop.errors import InputError
from gravloop.journal.store import Journal
from gravloop.text import printable
from office.analysis import uploads
from office.analysis.following import amend_whole_journal
from office.analysis.jobs import run_job
from office.messaging import store_message
from office.web import pages
from office.web.api import ROOT, Endpoint, json_response
from office.web.guard import CHALLENGE
from office.web.query import analyst_of, data_of, only, required, span_of

_LONGEST_NAME = 64
log = logging.getLogger(__name__)


async def sign_in(request: Request) -> Response:
    """Make the browser ask for a password again, until it is given the editor's."""
    if request.scope["visitor"].may_edit:
        return RedirectResponse("./", 303)
    if not data_of(request).has_editor:
        text = "This office has no editor's password. Set editor_password_file in [office]."
        return pages.notice(request, "Read-only", text, 403)
    response = pages.notice(request, "Read-only", "Making changes needs the editor's password.", 401)
    response.headers.update(CHALLENGE)
    return response


async def _amend(request: Request) -> Response:
    only(request)
    body = _json_object(request)
    author, data = _author(request, body.pop("author", None)), data_of(request)
    correction = requests.parse_request(body)
    if span_of(request) and _may_reach_other_campaigns(correction):
        async with data.making:
            outcome = await run_job(amend_whole_journal, data.shared.journal, correction, author)
    else:
        outcome = await analyst_of(request).amend(correction, author)
    log.info("%s: %s", author, outcome.message)
    await data.look()
    return json_response(outcome)


def _may_reach_other_campaigns(correction: requests.Correction) -> bool:
    if isinstance(correction, requests.Shift):
        return correction.scope != "loop"
    return isinstance(correction, requests.Rename) and correction.old is not None


class _Letter(msgspec.Struct, forbid_unknown_fields=True):
    crew: str
    text: str
    author: str | None = None


async def _message(request: Request) -> Response:
    only(request)
    try:
        letter = msgspec.convert(_json_object(request), _Letter)
    except msgspec.ValidationError as error:
        raise InputError(f"A message needs crew, text and author ({error}).") from None
    author, data = _author(request, letter.author), data_of(request)
    if not letter.text.strip():
        raise InputError("The message is empty. Write something.")
    if letter.crew not in data.reachable_crews():
        raise InputError(f"This office has no link to a crew {letter.crew[:64]}.")

    def store() -> str:
        with Journal.open(data.shared.journal) as journal:
            return store_message(journal, letter.crew, f"{author}: {letter.text.strip()}")[0].id

    stored = await asyncio.to_thread(store)
    await data.look()
    return json_response({"id": stored, "message": f"The message for {letter.crew} is on its way."})


async def _preview(request: Request) -> Response:
    only(request, "name", *uploads.OPTIONS)
    read = await _upload(request)
    return json_response({"read": read, "html": pages.fragment("preview", read=read)})


async def _import(request: Request) -> Response:
    only(request, "name", "author", "reason", *uploads.OPTIONS)
    author = _author(request, request.query_params.get("author"))
    read = await _upload(request, author=author, reason=request.query_params.get("reason"))
    message = f"{read['source']} is kept."
    if read["new"] or read["repeated"]:
        message = f"{read['source']}: {read['new']:,} new readings, {read['repeated']:,} already held."
    log.info("%s: %s", author, message)
    await data_of(request).look()
    undo = {"verb": "undo", "action": read["action"]} if read["action"] else None
    return json_response({"read": read, "message": message, "undo": undo})


async def _upload(request: Request, **signature: str | None) -> dict[str, Any]:
    name, data = printable(required(request, "name"))[:200], data_of(request)
    typed = {key: value for key in uploads.OPTIONS if (value := request.query_params.get(key))}
    async with data.making:
        with tempfile.TemporaryDirectory(prefix="gravloop-") as folder:
            file = Path(folder, "upload" + re.sub(r"[^.A-Za-z0-9]", "", PurePath(name).suffix)[:10])
            await asyncio.to_thread(file.write_bytes, request.scope["body"])
            return await run_job(uploads.import_upload, data.shared.journal, file, name, typed, **signature)


def _json_object(request: Request) -> dict[str, Any]:
    try:
        return msgspec.json.decode(request.scope["body"], type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"The request is not a JSON object ({str(error)[:200]}).") from None


def _author(request: Request, given: object) -> str:
    """Return the name that a change is made under: the one given, else the login's user name."""
    name = given or request.scope["visitor"].name
    if not (isinstance(name, str) and 0 < len(name.strip()) <= _LONGEST_NAME and name.isprintable()):
        raise InputError(
            f"Each change needs a name, of up to {_LONGEST_NAME} characters. Give yours as author."
        )
    return name.strip()


ENDPOINTS: dict[str, Endpoint] = {
    f"{ROOT}/amend": _amend,
    f"{ROOT}/message": _message,
    f"{ROOT}/import": _import,
    "/preview": _preview,
}

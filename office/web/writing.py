"""The routes that change the journal. The guard has checked who asks, and has read the body."""

from __future__ import annotations

import asyncio
import logging
from datetime import timedelta
from typing import Any

import msgspec
from msgspec.structs import replace
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from gravloop.amend import requests
from gravloop.errors import InputError, NotFoundError
from gravloop.journal.store import Journal
from office.analysis.following import amend_whole_journal
from office.analysis.jobs import run_job
from office.messaging import store_message
from office.web import pages, uploads
from office.web.api import ROOT, Endpoint, json_response
from office.web.guard import CHALLENGE
from office.web.query import analyst_of, author_of, data_of, only, span_of, worded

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
    return await _correct(request, _json_object(request))


async def _campaign_days(request: Request) -> Response:
    """Change one end of a campaign, and leave the other as it is now."""
    only(request)
    body, campaigns = _json_object(request), data_of(request).feed.campaigns
    span = next((each for each in campaigns if each.name == body.get("name")), None)
    if span is None:
        raise NotFoundError("That campaign is gone. Start it again.")
    # A campaign that ends as the next begins goes on doing so.
    follows = span.last and any(each.first == span.last + timedelta(days=1) for each in campaigns)
    days = {"start": span.first, "end": None if follows else span.last}
    return await _correct(request, days | body | {"verb": "campaign"})


async def _correct(request: Request, body: dict[str, Any]) -> Response:
    author, data = author_of(request, body.pop("author", None)), data_of(request)
    correction = requests.parse_request(body)
    if span_of(request) and _may_reach_other_campaigns(correction):
        async with data.making:
            outcome = await run_job(amend_whole_journal, data.shared.journal, correction, author)
    else:
        outcome = await analyst_of(request).amend(correction, author)
    log.info("%s: %s", author, outcome.message)
    await data.look()
    return json_response(replace(outcome, message=worded(request, outcome.message)))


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
    author, data = author_of(request, letter.author), data_of(request)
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


def _json_object(request: Request) -> dict[str, Any]:
    try:
        return msgspec.json.decode(request.scope["body"], type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"The request is not a JSON object ({str(error)[:200]}).") from None


ENDPOINTS: dict[str, Endpoint] = {
    f"{ROOT}/amend": _amend,
    f"{ROOT}/message": _message,
    "/campaign-days": _campaign_days,
} | uploads.ENDPOINTS

"""Decides a correction with the code that `gravloop amend` uses, on as much of the journal as it needs."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence
from functools import partial

from msgspec.structs import replace

from agent.actions.context import RequestContext
from agent.actions.whole_journal import on_whole_journal
from agent.storage.recorder import Recorder
from agent.storage.state import FieldState
from gravloop.amend import requests
from gravloop.amend.decide import decide
from gravloop.amend.lookup import Author, Decision, Target
from gravloop.amend.preview import TablePreview, preview_table
from gravloop.errors import NotFoundError
from gravloop.findings import Finding
from gravloop.journal.actions import Occupy


async def decide_correction(
    context: RequestContext, request: requests.Correction, recorder: Recorder, alarms: Sequence[Finding]
) -> Decision:
    state, request = context.state, _with_gps_position(context, request)
    author = _author(context, request, alarms)
    if state.whole:
        return decide(state.survey, request, author)
    if not _reaches_past_window(request, state):
        with contextlib.suppress(NotFoundError):
            return decide(state.survey, request, author)
        if (key := _named_id(request)) and (survey := await recorder.survey_around(key)):
            with contextlib.suppress(NotFoundError):
                return decide(survey, request, author)
    if isinstance(request, requests.Acknowledge):
        author = dataclasses.replace(author, alarms=())  # it is not among those that are shown
    return await on_whole_journal(recorder.worker.path, partial(decide, request=request, author=author))


async def preview(context: RequestContext, table: requests.Table, recorder: Recorder) -> TablePreview:
    work = partial(preview_table, request=table, author=_author(context, table, ()))
    if context.state.whole:
        return work(context.state.survey)
    return await on_whole_journal(recorder.worker.path, work)


def _author(context: RequestContext, request: requests.Correction, alarms: Sequence[Finding]) -> Author:
    state, (time, epoch) = context.state, context.time.stamp()
    opened = {
        name: Target(name, occupy.id, state.as_corrected(occupy).station)
        for name, handler in context.handlers.items()
        if (occupy := _awaiting_readings(context, name, request) or handler.open_occupation())
    }
    return Author(
        state.origin,
        time,
        meters=tuple(context.handlers),
        epoch=epoch,
        open=opened,
        alarms=alarms,
        expected={name: mgal for name, (mgal, _) in state.expected.items()},
        from_one_loop={name: mgal for name, (mgal, _) in state.from_one_loop.items()},
    )


def _awaiting_readings(context: RequestContext, meter: str, request: requests.Correction) -> Occupy | None:
    """Find the occupation that a request means, if that is one whose readings will come in a later dump."""
    if not isinstance(request, requests.Height | requests.Rename | requests.Tare | requests.Loop):
        return None
    awaiting = context.state.awaiting_readings(meter)[::-1]
    dumps_later = context.handlers[meter].status().dumps_later
    if not (word := request.occupation):
        return (
            next(iter(awaiting), None)
            if dumps_later and isinstance(request, requests.Height | requests.Rename)
            else None
        )
    station = context.station(word) if dumps_later else None
    return next((each for each in awaiting if word == each.id or station == each.station), None)


def _named_id(request: requests.Correction) -> str | None:
    """Return the id that a request names, if the days around that are enough to decide it."""
    if isinstance(request, requests.Shift) or (isinstance(request, requests.Rename) and request.old):
        return None
    names = (
        *getattr(request, "readings", ()),
        getattr(request, "reading", None),
        getattr(request, "occupation", None),
    )
    return next(filter(None, names), None)


def _reaches_past_window(request: requests.Correction, state: FieldState) -> bool:
    """Tell whether the window alone would give an answer that is wrong, and not merely none."""
    if isinstance(request, requests.Table | requests.Campaign):
        return True
    if isinstance(request, requests.Reduction) and "station_key" in request.options:
        return True
    if isinstance(request, requests.Shift) and (request.start or request.end):
        return True
    if isinstance(request, requests.Tare | requests.Move | requests.Start) and request.time:
        starts = [window.covers[0] for window in state.windows.values() if window.covers]
        if any(request.time < start for start in starts):
            return True
    whole_loop = isinstance(request, requests.Shift) or (
        isinstance(request, requests.Exclude | requests.Restore) and request.occupation is not None
    )
    return whole_loop and any(window.cut_at for window in state.windows.values())


def _with_gps_position(context: RequestContext, request: requests.Correction) -> requests.Correction:
    """Give a station that has no position the GPS's, unless the request is about its gravity."""
    if not (isinstance(request, requests.Station) and context.gps and (fix := context.gps.fix)):
        return request
    listed = context.state.survey.stations.get(context.station(request.station))
    given = (request.latitude, request.longitude, request.gravity_mgal, request.gradient_ugal_per_m)
    if (listed and listed.latitude is not None) or request.no_reference or any(v is not None for v in given):
        return request
    return replace(
        request,
        latitude=round(fix.latitude, 6),
        longitude=round(fix.longitude, 6),
        elevation_m=fix.elevation_m if request.elevation_m is None else request.elevation_m,
    )

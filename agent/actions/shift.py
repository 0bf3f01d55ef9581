"""The verb that puts a wrong clock right."""

from __future__ import annotations

from datetime import timedelta

from msgspec.structs import replace

from agent.actions.context import Done, RequestContext
from agent.control import requests
from agent.handlers.lcr import LcrHandler
from gravloop.errors import InputError
from gravloop.journal.records import Action, Finish, Occupy, Shift
from gravloop.survey.edits import edited, with_host_shifts
from gravloop.survey.reduction import Reduction
from gravloop.text import iso_time

_MOMENT = timedelta(milliseconds=1)


def shift(context: RequestContext, request: requests.Shift) -> Done:
    handler = context.handler(request.meter)
    reduction = context.state.reduction(handler.name)
    if not (visits := reduction.visits):
        raise InputError(f"{handler.name} has no readings to shift.")
    loop = [visit for visit in visits if visit.loop == visits[-1].loop]
    start = None if request.scope == "all" else loop[0].start
    end = loop[-1].end if request.scope == "loop" else None
    if request.start or request.end:
        start, end = request.start, request.end
    body = Shift(meter=handler.name, seconds=round(3600 * request.hours, 3), start=start, end=end)
    both = _with_set_ups(body, reduction)
    likely = (
        isinstance(handler, LcrHandler) or not handler.link or _fit(both, reduction) > _fit(body, reduction)
    )
    body = both if (likely if request.host is None else request.host) else body
    limits = [f"{word} {iso_time(time)}" for word, time in (("from", start), ("until", end)) if time]
    span = " ".join(["its readings", *limits]) if limits else "all its readings, past and future"
    too = " Its set-ups move too, as the computer's clock was as wrong." * body.host
    return Done([body], f"{handler.name}: {request.hours:+g} h is added to {span}.{too}")


def _with_set_ups(shift: Shift, reduction: Reduction) -> Shift:
    """The span is widened to its readings' set-ups, as far as that takes in no other reading."""
    readings = [reading for visit in reduction.visits for reading in visit.readings]
    start, end = shift.start, shift.end
    ids = {r.occupation for r in readings if (start or r.time) <= r.time <= (end or r.time)}
    opened = [a.time for a in reduction.actions if isinstance(a, Occupy) and a.id in ids]
    closed = [a.time for a in reduction.actions if isinstance(a, Finish) and a.occupation in ids]
    if start:
        before = [reading.time + _MOMENT for reading in readings if reading.time < start]
        start = max([min([start, *opened]), *before])
    if end:
        after = [reading.time - _MOMENT for reading in readings if reading.time > end]
        end = min([max([end, *closed]), *after])
    return replace(shift, host=True, start=start, end=end)


def _fit(shift: Shift, reduction: Reduction) -> tuple[int, int]:
    """How many set-ups have readings after this shift, and how many readings have a set-up."""
    actions: list[Action] = [*with_host_shifts(reduction.actions, [shift]), shift]
    placed = [reading.occupation for reading in edited(reduction.taken, actions) if reading.occupation]
    return len(set(placed)), len(placed)

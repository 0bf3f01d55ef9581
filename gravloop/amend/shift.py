"""Puts the times of a wrong clock right."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta

from msgspec.structs import replace

from gravloop.amend import requests
from gravloop.amend.lookup import Decision, Lookup
from gravloop.errors import InputError, QuestionError
from gravloop.journal.actions import Action, Finish, Occupy, Shift
from gravloop.survey.edits import MOMENT, edited, with_host_shifts
from gravloop.survey.reduction import Reduction
from gravloop.text import iso_time


def shift(lookup: Lookup, request: requests.Shift) -> Decision:
    target = lookup.occupation(request) if request.occupation else None
    meter = target.meter if target else lookup.meter(request.meter)
    reduction = lookup.reductions[meter]
    if not (visits := reduction.visits):
        raise InputError(f"{meter} has no readings to shift.")
    name = ((target and target.visit) or visits[-1]).loop
    loop = [visit for visit in visits if visit.loop == name]
    start = None if request.scope == "all" else loop[0].start
    end = loop[-1].end if request.scope == "loop" else None
    if request.start or request.end:
        start, end = request.start, request.end
    seconds = round(3600 * request.hours, 3)
    body = Shift(meter=meter, seconds=seconds, start=start, end=end, epoch=lookup.author.epoch)
    both = _with_computer(body, reduction)
    timed_by_computer = loop[-1].readings[-1].epoch is not None
    likely = timed_by_computer or _fit(both, reduction) > _fit(body, reduction)
    body = both if (likely if request.host is None else request.host) else body
    if not request.force:
        _question_second_shift(body, reduction.actions)
    limits = [f"{word} {iso_time(time)}" for word, time in (("from", start), ("until", end)) if time]
    span = " ".join(["its readings", *limits]) if limits else "all its readings, past and future"
    too = " Its occupations move too, as the computer's clock was as wrong." if body.host else ""
    return Decision([body], f"{meter}: {request.hours:+g} h is added to {span}.{too}")


def _question_second_shift(new: Shift, actions: Sequence[Action]) -> None:
    """Raise `QuestionError` for a shift of readings that an earlier one has moved by as much already."""
    for old in (each for each in actions if isinstance(each, Shift)):
        moved = timedelta(seconds=old.seconds)
        before = new.end and old.start and new.end < old.start + moved
        after = new.start and old.end and new.start > old.end + moved
        if abs(new.seconds - old.seconds) < abs(old.seconds) / 10 and not (before or after):
            raise QuestionError(
                f"Some of these readings have been shifted by {old.seconds / 3600:+g} h already. "
                "Shift them a second time?"
            )


def _with_computer(shift: Shift, reduction: Reduction) -> Shift:
    """Widen the span to each `occupy` and `finish` of its readings, but over no other reading."""
    readings = [reading for visit in reduction.visits for reading in visit.readings]
    start, end = shift.start, shift.end
    ids = {r.occupation for r in readings if (start or r.time) <= r.time <= (end or r.time)}
    opened = [a.time for a in reduction.actions if isinstance(a, Occupy) and a.id in ids]
    closed = [a.time for a in reduction.actions if isinstance(a, Finish) and a.occupation in ids]
    if start:
        before = [reading.time + MOMENT for reading in readings if reading.time < start]
        start = max([min([start, *opened]), *before])
    if end:
        after = [reading.time - MOMENT for reading in readings if reading.time > end]
        end = min([max([end, *closed]), *after])
    return replace(shift, host=True, start=start, end=end)


def _fit(shift: Shift, reduction: Reduction) -> tuple[int, int]:
    """Count the opened occupations that have readings after this shift, and the readings that they have."""
    actions: list[Action] = [*with_host_shifts(reduction.actions, [shift]), shift]
    placed = [reading.occupation for reading in edited(reduction.taken, actions) if reading.occupation]
    return len(set(placed)), len(placed)

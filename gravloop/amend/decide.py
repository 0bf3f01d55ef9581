"""Works out the records that a correction adds. It does no I/O, and no record is ever changed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from gravloop.amend import (
    alarms,
    occupations,
    options,
    readings,
    requests,
    shift,
    survey as whole_survey,
    table,
    undo,
)
from gravloop.amend.lookup import Author, Decision, Lookup
from gravloop.errors import InputError
from gravloop.journal.actions import Action, Undo
from gravloop.survey.action_text import describe
from gravloop.survey.overruling import disagree, is_office, subjects
from gravloop.survey.replay import Survey

_DECIDERS: dict[type[requests.BaseRequest], Callable[[Lookup, Any], Decision]] = {
    requests.Exclude: readings.exclude,
    requests.Restore: readings.exclude,
    requests.Rename: occupations.rename,
    requests.Height: occupations.height,
    requests.Move: occupations.move,
    requests.Start: occupations.start,
    requests.Tare: occupations.tare,
    requests.Loop: occupations.loop,
    requests.Select: occupations.select,
    requests.Shift: shift.shift,
    requests.Note: whole_survey.note,
    requests.Station: whole_survey.station,
    requests.Scale: whole_survey.scale,
    requests.Constants: whole_survey.constants,
    requests.Redial: readings.redial,
    requests.Campaign: whole_survey.campaign,
    requests.Adjustment: options.adjustment,
    requests.Reduction: options.reduction,
    requests.Settle: alarms.settle,
    requests.Acknowledge: alarms.acknowledge,
    requests.Undo: undo.undo,
    requests.Table: table.table,
}


def decide(survey: Survey, request: requests.Correction, author: Author) -> Decision:
    """Return the records to append, and what to tell the person.

    Raises `QuestionError` where the request looks like a mistake, and `NotFoundError` where the survey lacks
    what it names.
    """
    lookup = Lookup(survey, author)
    bodies, message, _ = _DECIDERS[type(request)](lookup, request)
    earlier: dict[object, list[tuple[Action, bool]]] = {}
    for entry in survey.action_entries():
        for subject in subjects(entry.body):
            earlier.setdefault(subject, []).append((entry.body, is_office(entry.origin)))
    signed: list[Action | Undo] = []
    for body in bodies:
        body = replace(body, author=author.name, reason=request.reason)
        if isinstance(body, Action):
            rivals = [rival for subject in subjects(body) for rival in earlier.get(subject, ())]
            first = bodies[0].id if signed and isinstance(bodies[0], Action) else None
            body = replace(body, part_of=first, seen=tuple({rival.id: None for rival, _ in rivals}))
            offices = [rival for rival, by_office in rivals if by_office]
            if offices and not author.is_office and disagree(body, offices[-1]):
                raise InputError(
                    f"The office has corrected this ({describe(offices[-1], survey.places(offices))}), and "
                    "its correction stands. If it is wrong, tell the office in a note."
                )
        signed.append(body)
    return Decision(signed, " ".join([message, *lookup.warnings]), lookup.warnings)

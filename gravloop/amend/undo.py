"""Takes back an action or an import."""

from __future__ import annotations

from gravloop.advice.about_corrections import LISTS_IDS
from gravloop.amend import requests
from gravloop.amend.lookup import Decision, Lookup, whole_id
from gravloop.errors import InputError, NotFoundError, QuestionError
from gravloop.journal.actions import Height, Move, Occupy, Rename, Undo
from gravloop.journal.records import Import
from gravloop.journal.store import agent_of
from gravloop.quality.wording import counted
from gravloop.survey.action_text import ROUTINE, describe
from gravloop.survey.overruling import is_office
from gravloop.text import in_words


def undo(lookup: Lookup, request: requests.Undo) -> Decision:
    survey, author = lookup.survey, lookup.author
    if request.clock_step:
        return _keep_times(lookup)
    entries = {entry.body.id: entry for entry in survey.action_entries()}
    if request.action is None:
        # Where the day's work goes on, a wrong key is the likeliest thing to take back.
        own = [
            entry
            for entry in entries.values()
            if _same_side(entry.origin, author.origin)
            and (author.meters or not isinstance(entry.body, ROUTINE))
        ]
        if not own:
            raise InputError("There is nothing to undo.")
        entry = own[-1]
    elif name := whole_id(request.action, entries):
        entry = entries[name]
    elif whole_id(request.action, (each.body.id for each in survey.action_entries(undone=True))):
        raise InputError(f"The action {request.action} has been undone already.")
    else:
        hint = LISTS_IDS.format("ctl list" if author.meters else "amend JOURNAL list")
        raise NotFoundError(f"There is no action {request.action}. {hint}")
    if not (author.is_office or _same_side(entry.origin, author.origin)):
        who = "the office" if is_office(entry.origin) else agent_of(entry.origin)
        raise InputError(f"That was done by {who}, so a crew cannot undo it. Ask the office in a note.")
    action = entry.body
    if isinstance(action, Occupy) and not request.force and _has_readings(lookup, action):
        raise QuestionError(
            f"Undo does not take back a reading: exclude does. Take back the occupation of {action.station}, "
            "with its height, although it has readings?"
        )
    first = action.part_of or action.id
    group = [each.body for each in entries.values() if first in (each.body.id, each.body.part_of)]
    group = [action] if request.alone else group
    # A height or a name that was given to a moved part goes with it.
    moves = {each.id for each in group if isinstance(each, Move)}
    group += [
        e.body for e in entries.values() if isinstance(e.body, Height | Rename) and e.body.occupation in moves
    ]
    imported = next((each for each in group if isinstance(each, Import)), None)
    more = f", and {len(group) - 1} more that went with it" if len(group) > 1 and not imported else ""
    message = f"Undone: {describe(imported or group[0], survey.places(group[:1]))}{more}."
    if imported and (lost := len(survey.without_effect(imported.id)) - len(survey.without_effect())):
        lookup.warnings.append(
            f"That leaves {counted(lost, 'correction')} without effect, unless the readings come back at the "
            "same times."
        )
    return Decision([Undo(action=each.id) for each in group], message)


def _same_side(origin: str, other: str) -> bool:
    return agent_of(origin) == agent_of(other) or (is_office(origin) and is_office(other))


def _has_readings(lookup: Lookup, occupy: Occupy) -> bool:
    return any(visit.id == occupy.id for each in lookup.reductions.values() for visit in each.visits)


def _keep_times(lookup: Lookup) -> Decision:
    """Take back the last step of the computer's clock, which moved the times before it."""
    steps = [each for each in lookup.survey.epochs().get(agent_of(lookup.author.origin), ()) if each.step_s]
    if not steps:
        raise InputError("The computer's clock has not jumped, so there is nothing to undo.")
    message = (
        f"The times before the clock's jump of {in_words(abs(steps[-1].step_s))} stay as they were taken."
    )
    return Decision([Undo(action=steps[-1].id)], message)

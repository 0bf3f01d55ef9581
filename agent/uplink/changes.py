"""Tells a crew in words what the office has corrected."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gravloop.advice.about_corrections import LIST_SHOWS_ALL
from gravloop.journal.actions import Action, Undo
from gravloop.journal.records import MAX_MESSAGE_LENGTH, Record
from gravloop.survey.action_text import describe
from gravloop.survey.overruling import overruled
from gravloop.survey.replay import Survey

_MOST_MESSAGES = 10


def messages_about(records: Sequence[Record], survey: Survey) -> list[str]:
    """Write a message for each of the office's records, which the survey has taken in, or sum up many."""
    texts = list(_sentences(records, survey))
    if len(texts) > _MOST_MESSAGES:
        more = len(texts) - _MOST_MESSAGES + 1
        texts[:more] = [f"Made {more} earlier corrections too. {LIST_SHOWS_ALL}"]
    return [
        text if len(text) <= MAX_MESSAGE_LENGTH else text[: MAX_MESSAGE_LENGTH - 1] + "…" for text in texts
    ]


def _sentences(records: Sequence[Record], survey: Survey) -> Iterator[str]:
    actions = {entry.body.id: entry.body for entry in survey.action_entries(undone=True)}
    losers = {
        each.office.body.id: each.crew.body for each in overruled(survey.action_entries()) if not each.alike
    }
    bodies = [body for record in records if isinstance(body := record.decode(), Action | Undo)]
    undone = [actions[body.action] for body in bodies if isinstance(body, Undo) and body.action in actions]
    places = survey.places(
        [*(body for body in bodies if isinstance(body, Action)), *undone, *losers.values()]
    )
    for body in bodies:
        why = (
            f" ({', '.join(filter(None, (body.author, body.reason)))})" if body.author or body.reason else ""
        )
        if isinstance(body, Undo):
            what = describe(actions[body.action], places) if body.action in actions else "an earlier action"
            yield f"Took back: {what}{why}."
        elif loser := losers.get(body.id):
            yield f"Corrected: {describe(body, places)}{why}. It overrules yours: {describe(loser, places)}."
        else:
            yield f"Corrected: {describe(body, places)}{why}."

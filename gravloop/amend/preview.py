"""Says what an edited table would change, before it is applied."""

from __future__ import annotations

from msgspec import Struct
from msgspec.structs import replace

from gravloop.amend.decide import decide
from gravloop.amend.lookup import Author, Lookup
from gravloop.amend.put_back import put_back
from gravloop.amend.requests import Table
from gravloop.errors import QuestionError
from gravloop.journal.actions import Action, Exclude
from gravloop.survey.action_text import describe
from gravloop.survey.history import meter_of
from gravloop.survey.replay import Survey


class TablePreview(Struct, frozen=True, kw_only=True):
    changes: list[str]
    put_back: list[str | None]
    """For each change, what it puts back that a correction had replaced, if anything."""
    warnings: list[str]
    """The same in sentences, with the table's lines."""
    question: str | None
    """The first cell that looks like a mistake."""


def preview_table(survey: Survey, request: Table, author: Author) -> TablePreview:
    try:
        decision, question = decide(survey, request, author), None
    except QuestionError as error:
        decision, question = decide(survey, replace(request, force=True), author), str(error)
    actions = [each for each in decision.bodies if isinstance(each, Action)]
    places = survey.places(actions)
    changes = [describe(each, places) for each in actions]
    reductions = Lookup(survey, author).reductions

    def reverted(action: Action) -> str | None:
        name = action.readings[0] if isinstance(action, Exclude) else getattr(action, "occupation", "")
        return put_back(action, places.visits.get(name), reductions[meter_of(action) or ""])

    return TablePreview(
        changes=changes,
        put_back=[reverted(each) for each in actions],
        warnings=list(decision.warnings),
        question=question,
    )

"""Campaigns: named spans of days within one journal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import UTC, date, timedelta
from itertools import groupby
from typing import NamedTuple

from gravloop.advice.about_corrections import NAME_A_CAMPAIGN
from gravloop.errors import InputError, suggestion
from gravloop.journal.actions import Action, NameCampaign
from gravloop.survey.grouping import Visit


class Span(NamedTuple):
    """Days in UTC, both included. Either end may be open."""

    first: date | None = None
    last: date | None = None
    name: str | None = None
    """The campaign's, if it is one."""

    def holds(self, day: date) -> bool:
        return (self.first or day) <= day <= (self.last or day)

    def __str__(self) -> str:
        days = " ".join(f"{word} {day}" for word, day in (("from", self.first), ("until", self.last)) if day)
        return f"{self.name} ({days})" if self.name else days


def campaigns_of(actions: Iterable[Action]) -> list[Span]:
    """List the campaigns by their first day. The newest action for a name counts."""
    named = {action.name: action for action in actions if isinstance(action, NameCampaign)}
    ordered = sorted(named.values(), key=lambda each: each.start)
    spans = []
    for each in ordered:
        following = next((other.start for other in ordered if other.start > each.start), None)
        spans.append(Span(each.start, each.end or (following and following - timedelta(days=1)), each.name))
    return spans


def current(campaigns: Sequence[Span], today: date) -> Span | None:
    """Return the campaign that began last. One that is yet to begin counts only if all are."""
    begun = [each for each in campaigns if (each.first or today) <= today]
    return begun[-1] if begun else next(iter(campaigns), None)


def check_order(first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise InputError(f"No day lies from {first} until {last}. Swap the two.")


def chosen_span(
    campaigns: Sequence[Span], name: str | None, first: date | None, last: date | None
) -> Span | None:
    """Return the span that a command's options mean. Days narrow a campaign."""
    check_order(first, last)
    if name is None:
        return Span(first, last) if first or last else None
    known = {each.name or "": each for each in campaigns}
    if name not in known:
        remedy = suggestion(name, known) if known else NAME_A_CAMPAIGN
        raise InputError(f"There is no campaign {name}. {remedy}")
    span = known[name]
    firsts, lasts = filter(None, (span.first, first)), filter(None, (span.last, last))
    return Span(max(firsts, default=None), min(lasts, default=None), name)


def within(visits: list[Visit], span: Span | None) -> list[Visit]:
    """Keep the loops whose middle lies in the span. None is cut: midnight UTC is mid-morning in Asia."""
    if span is None:
        return visits
    loops = (list(loop) for _, loop in groupby(visits, key=lambda visit: visit.loop))
    return [visit for loop in loops if span.holds(day_of(loop)) for visit in loop]


def day_of(loop: Sequence[Visit]) -> date:
    return (loop[0].start + (loop[-1].end - loop[0].start) / 2).astimezone(UTC).date()

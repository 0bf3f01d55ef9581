"""Tells where settings were changed after a correction of the same thing, and so changed nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from gravloop.findings import Finding
from gravloop.journal.actions import Action, SetConstants, SetReduction, SetScale
from gravloop.journal.store import agent_of
from gravloop.model import fingerprint
from gravloop.parameters import DatedScale
from gravloop.settings.overlay import stated_values
from gravloop.survey.action_text import describe
from gravloop.survey.chosen_options import chosen_values
from gravloop.survey.context import Context, Overrides
from gravloop.survey.identity.constants import origins_of, stated_settings
from gravloop.survey.identity.instruments import Instrument
from gravloop.survey.overruling import is_office
from gravloop.survey.stream import Entry, in_order

_ALTERNATIVES = {"factor": "table", "table": "factor"}


def unused_settings(
    instrument: Instrument, family: Sequence[Instrument], context: Context, standing: Sequence[Entry[Action]]
) -> Iterator[Finding]:
    """`standing` has the instrument's actions that are in force, in order."""

    def stated(records: Sequence[Entry[Any]], action: Action) -> dict[str, Any]:
        meter, options = stated_settings(
            instrument, family, Context.of(records, Overrides(), (), context.homes)
        )
        return stated_values(options) if isinstance(action, SetReduction) else stated_values(meter)

    corrections: list[Entry[Action]] = [e for e in standing if isinstance(e.body, SetConstants | SetScale)]
    corrections += context.chosen_for(origins_of(instrument, family, context), (e.body for e in standing))
    for index, entry in enumerate(corrections):
        ordered: list[Entry[Any]] = in_order([*context.records, entry])
        earlier = ordered[: next(at for at, each in enumerate(ordered) if each is entry)]
        if len(earlier) == len(context.records):
            continue
        action, later = entry.body, [each.body for each in corrections[index + 1 :]]
        before, now = stated(earlier, action), stated(context.records, action)
        unused = {
            key: value
            for key, value in now.items()
            if (key not in before or before[key] != value)
            and _goes_against(action, key, value)
            and not any(_replaces(each, action, key) for each in later)
        }
        if unused:
            yield _finding(entry, unused, instrument.name, context)


def _set_by(action: Action) -> dict[str, Any]:
    """Return the keys of the settings that a correction decides, other than scales, with their values."""
    if isinstance(action, SetReduction):
        return chosen_values(action)
    values = stated_values(action.constants) if isinstance(action, SetConstants) else {}
    return {_ALTERNATIVES[key]: None for key in values if key in _ALTERNATIVES} | values


def _goes_against(action: Action, key: str, value: Any) -> bool:
    if not isinstance(action, SetScale):
        return bool(_set_by(action).get(key, value) != value)
    periods = (DatedScale(value),) if key == "scale" else value if key == "scales" else ()
    first, last = _days(action)
    return any(p.scale != action.scale and _days(p)[0] <= last and first <= _days(p)[1] for p in periods)


def _replaces(later: Action, action: Action, key: str) -> bool:
    if isinstance(later, SetScale) and isinstance(action, SetScale):
        return _days(later)[0] <= _days(action)[0] and _days(action)[1] <= _days(later)[1]
    return type(later) is type(action) and key in _set_by(later)


def _days(period: SetScale | DatedScale) -> tuple[date, date]:
    return period.valid_from or date.min, period.valid_until or date.max


def _finding(entry: Entry[Action], unused: Mapping[str, Any], meter: str, context: Context) -> Finding:
    action = entry.body
    given = " and ".join(
        f"new {key}" if key == "scales" else "a new table" if key == "table" else f"{key} = {value}"
        for key, value in unused.items()
    )
    by_office = is_office(entry.origin)
    can_undo = not by_office or not context.homes or any(map(is_office, context.homes))
    return Finding(
        code="settings_unused",
        level="warning",
        id=fingerprint(action.id, repr(unused)),
        meter=None if isinstance(action, SetReduction) and not action.meter else meter,
        message=f"The settings now give {given}, but an earlier correction by "
        f"{'the office' if by_office else agent_of(entry.origin)} goes over them ({describe(action)}). "
        f"If the settings are right, {'undo' if can_undo else 'ask the office to undo'} that correction.",
        remedies=({"verb": "undo", "action": action.id},) if can_undo else (),
    )

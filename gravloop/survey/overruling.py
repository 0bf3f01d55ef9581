"""Where a crew and the office corrected the same thing, the office's correction stands and both are told."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import asdict, replace

from gravloop.journal import actions as kinds
from gravloop.journal.actions import Action, Exclude, SetReduction, Shift
from gravloop.journal.records import OFFICE
from gravloop.journal.store import agent_of
from gravloop.settings.overlay import stated_keys
from gravloop.survey.chosen_options import chosen_values
from gravloop.survey.stream import Entry

_OFFICES = (OFFICE, "files")
"""A journal that was made by importing files has no crew, so whoever corrects it acts as the office."""
_NOT_THE_VALUE = {*Action.__struct_fields__, "meter", "meters", "old", "until", "epoch", "readings"}


class Overruled(NamedTuple):
    crew: Entry[Action]
    office: Entry[Action]

    @property
    def unnoticed(self) -> bool:
        """Whether the office made its correction without knowing of the crew's."""
        return self.crew.body.id not in self.office.body.seen


def is_office(origin: str) -> bool:
    return agent_of(origin) in _OFFICES


def subjects(action: Action) -> list[Hashable]:
    """Name the things that a correction decides. Two corrections can disagree only if they share one."""
    match action:
        case Exclude():
            return [("excluded", reading) for reading in action.readings]
        case kinds.Rename(occupation=None):
            return [("name", meter, action.old) for meter in action.meters]
        case kinds.Rename():
            return [("station", action.occupation)]
        case kinds.Height():
            return [("height", action.occupation)]
        case kinds.Move():
            return [("move", action.occupation)]
        case kinds.Break(what="tare", occupation=str()) | kinds.NoTare():
            return [("tare", action.occupation)]
        case Shift():
            return [("shift", action.meter)]
        case kinds.SetScale():
            return [("scale", action.meter)]
        case kinds.SetConstants():
            return [("constants", action.meter, name) for name in stated_keys(action.constants)]
        case kinds.SetDial():
            return [("dial", reading) for reading in action.readings]
        case kinds.NameCampaign():
            return [("campaign", action.name)]
        case SetReduction():
            return [("reduction", name) for name in chosen_values(action)]
    return []


def overruled(entries: Sequence[Entry[Action]]) -> Iterator[Overruled]:
    """Find the crews' corrections, among those not undone, that one of the office's goes against."""
    by_subject: dict[Hashable, list[Entry[Action]]] = defaultdict(list)
    offices = {origin for origin in {entry.origin for entry in entries} if is_office(origin)}
    for entry in entries if offices else ():
        if entry.origin in offices:
            for subject in subjects(entry.body):
                by_subject[subject].append(entry)
    for entry in entries if by_subject else ():
        if entry.origin in offices:
            continue
        rivals = {
            rival.body.id: rival
            for subject in subjects(entry.body)
            for rival in (by_subject[subject] if isinstance(entry.body, Shift) else by_subject[subject][-1:])
        }
        yield from (Overruled(entry, rival) for rival in rivals.values() if disagree(entry.body, rival.body))


def disagree(crew: Action, office: Action) -> bool:
    """Tell whether two corrections of one subject cannot both apply."""
    if isinstance(crew, Shift) and isinstance(office, Shift):
        # Shifts add up, so two that mend the same error unawares would overshoot.
        apart = any(a.end and b.start and a.end < b.start for a, b in ((crew, office), (office, crew)))
        return not (apart or crew.id in office.seen or office.id in crew.seen)
    if isinstance(crew, SetReduction) and isinstance(office, SetReduction):
        offices = chosen_values(office)
        return any(offices.get(name, value) != value for name, value in chosen_values(crew).items())
    if isinstance(crew, kinds.Move):
        return crew.id not in office.seen and office.id not in crew.seen
    return type(crew) is not type(office) or _value(crew) != _value(office)


def in_force(entries: Sequence[Entry[Action]]) -> list[Action]:
    """Return the actions of entries that are in order and not undone, less what the office overruled."""
    actions: dict[str, Action] = {entry.body.id: entry.body for entry in entries}
    for crew, office in overruled(entries):
        action = actions.get(crew.body.id)
        if isinstance(action, Exclude) and isinstance(office.body, Exclude):
            rest = tuple(name for name in action.readings if name not in office.body.readings)
            actions[action.id] = replace(action, readings=rest)
        elif not isinstance(action, SetReduction):  # its other options stand, under the office's
            actions.pop(crew.body.id, None)
    return list(actions.values())


def _value(action: Action) -> dict[str, object]:
    return {name: value for name, value in asdict(action).items() if name not in _NOT_THE_VALUE}

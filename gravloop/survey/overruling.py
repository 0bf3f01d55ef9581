"""Where a crew and the office corrected the same thing, the office's correction stands and both are told."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import asdict, replace

from gravloop.journal import actions as kinds
from gravloop.journal.actions import Action, Exclude, Move, SetReduction, Shift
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
    alike: bool = False
    """Both made the same move, so nothing is lost but the crew's id for it."""

    @property
    def unnoticed(self) -> bool:
        """Whether the office went against the crew's correction without knowing of it."""
        return not self.alike and self.crew.body.id not in self.office.body.seen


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
        case Move():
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
            return [("reduction", action.meter, name) for name in chosen_values(action)]
    return []


def overruled(entries: Sequence[Entry[Action]]) -> Iterator[Overruled]:
    """Find the crews' corrections, among those not undone, that one of the office's goes against."""
    renamed = {entry.body.occupation for entry in entries if isinstance(entry.body, kinds.Rename)}
    for crew, office, _ in _rivals(following_moves(entries)):
        one, other = crew.body, office.body
        alike = (
            isinstance(one, Move)
            and isinstance(other, Move)
            and (one.station, one.reading) == (other.station, other.reading)
            and other.height_m in (None, one.height_m)
            and one.id not in renamed
        )
        yield Overruled(crew, office, alike)


def following_moves(entries: Sequence[Entry[Action]]) -> Sequence[Entry[Action]]:
    """Where the office's move replaces a crew's, give its occupation what the crew said of its own.

    The height was measured whoever's move stands. A station or a height that the office gave stays.
    """
    moves: dict[str, Move] = {}
    winners: dict[str | None, Move] = {}
    for crew, office, _ in _rivals([entry for entry in entries if isinstance(entry.body, Move)]):
        one, other = crew.body, office.body
        assert isinstance(one, Move) and isinstance(other, Move)
        if one.station == other.station or one.reading == other.reading:
            winners[one.id], move = other, moves.get(other.id, other)
            height_m = one.height_m if move.height_m is None else move.height_m
            moves[other.id] = replace(move, height_m=height_m, replaces=(*move.replaces, one.id))

    def followed(action: Action) -> Action:
        winner = winners.get(getattr(action, "occupation", None))
        if not winner or isinstance(action, kinds.Rename):
            return moves.get(action.id, action)
        if isinstance(action, kinds.Height) and winner.height_m is not None:
            return action
        return replace(action, occupation=winner.id)

    return [entry._replace(body=followed(entry.body)) for entry in entries] if winners else entries


def _rivals(entries: Sequence[Entry[Action]]) -> Iterator[Overruled]:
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
    if isinstance(crew, Move):
        return crew.id not in office.seen and office.id not in crew.seen
    return type(crew) is not type(office) or _value(crew) != _value(office)


def in_force(entries: Sequence[Entry[Action]]) -> list[Action]:
    """Return the actions of entries that are in order and not undone, less what the office overruled."""
    entries = following_moves(entries)
    actions: dict[str, Action] = {entry.body.id: entry.body for entry in entries}
    for crew, office, _ in _rivals(entries):
        action = actions.get(crew.body.id)
        if isinstance(action, Exclude) and isinstance(office.body, Exclude):
            rest = tuple(name for name in action.readings if name not in office.body.readings)
            actions[action.id] = replace(action, readings=rest)
        elif not isinstance(action, SetReduction):  # its other options stand, under the office's
            actions.pop(crew.body.id, None)
    return list(actions.values())


def _value(action: Action) -> dict[str, object]:
    return {name: value for name, value in asdict(action).items() if name not in _NOT_THE_VALUE}

"""Tells where a table's row only puts back what a correction has replaced, as an old export's rows do."""

from __future__ import annotations

from collections.abc import Sequence

from gravloop.journal.actions import Action, Break, Exclude, Height, Move, NoTare, Occupy, Rename, Shift
from gravloop.survey.grouping import Visit, corrected
from gravloop.survey.reduction import Reduction

SAME_HEIGHT_M = 1e-6


def put_back(change: Action, visit: Visit | None, reduction: Reduction) -> str | None:
    """Say what a change puts back, if a correction in force had replaced just that."""
    if visit is None:
        return None
    actions, names = reduction.actions, visit.names
    own = [each for each in actions if getattr(each, "occupation", None) in names]
    match change:
        case Height() if heights := [each.height_m for each in own if isinstance(each, Height)]:
            earlier = (
                each for each in (_as_recorded(visit, reduction)[1], *heights[:-1]) if each is not None
            )
            if any(abs(each - change.height_m) <= SAME_HEIGHT_M for each in earlier):
                return f"the height {change.height_m:g} m, which was corrected to {heights[-1]:g} m"
        case Rename() if change.new in _earlier_names(visit, reduction):
            return f"the name {change.new}, which was corrected to {visit.station}"
        case Break() if any(isinstance(each, NoTare) for each in own):
            return "a tare that was removed"
        case NoTare() if _has_marked_tare(visit, reduction, own):
            return "the tie that a marked tare had cut"
        case Exclude():
            marked = {name for each in actions if isinstance(each, Exclude) for name in each.readings}
            if marked.issuperset(change.readings):
                return "an exclusion that was lifted" if change.excluded else "readings that were excluded"
    return None


def _as_recorded(visit: Visit, reduction: Reduction) -> tuple[str, float | None]:
    """Return the station and the height that an occupation had before any rename or new height."""
    first = visit.readings[0]
    taken = next((each for each in reduction.taken if each.id == first.id), first)
    for action in reduction.actions:
        if isinstance(action, Occupy | Move) and action.id == first.occupation:
            return action.station, taken.height_m if action.height_m is None else action.height_m
    return taken.station, taken.height_m


def _earlier_names(visit: Visit, reduction: Reduction) -> set[str]:
    names, first = visit.names, visit.readings[0]
    steps = [
        each
        for each in reduction.actions
        if isinstance(each, Shift) or (isinstance(each, Rename) and each.occupation in (None, *names))
    ]
    renames = [at for at, each in enumerate(steps) if isinstance(each, Rename)]
    if not renames:
        return set()
    station, _ = _as_recorded(visit, reduction)
    # Later shifts stay in, since they tell which occupations a rename of a whole station reached.
    untils = ([*steps[:at], *(each for each in steps[at:] if isinstance(each, Shift))] for at in renames)
    return {corrected(station, names, visit.start, until, first.line)[0] for until in untils}


def _has_marked_tare(visit: Visit, reduction: Reduction, own: Sequence[Action]) -> bool:
    since = max((each.end for each in reduction.visits if each.end < visit.start), default=visit.start)
    return any(
        isinstance(each, Break)
        and each.what == "tare"
        and (since < each.time <= visit.start if each.time else each in own)
        for each in reduction.actions
    )

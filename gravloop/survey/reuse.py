"""Spares a meter from being reduced again after a change that turns out not to concern it."""

from __future__ import annotations

import dataclasses

from msgspec.structs import replace

from gravloop.model import Station
from gravloop.survey.reduction import Reduction

_STAGES = "findings", "visits", "_converted", "_reduced", "_judged"
"""Where a `Reduction` keeps what it has worked out."""


def take_over(new: Reduction, earlier: Reduction) -> None:
    """Give a new reduction the earlier one's results: all of them, if nothing that they depend on changed."""
    done = vars(earlier).copy()
    if "_reduced" not in done:
        new.replaced = earlier.replaced
    elif _same_inputs(new, earlier):
        vars(new).update((name, done[name]) for name in _STAGES if name in done)
    else:
        new.replaced = earlier


def _same_inputs(new: Reduction, earlier: Reduction) -> bool:
    if new.options.cg5_samples != "meter":
        return False  # `samples` changes in place, so it cannot be compared
    one, other = (dataclasses.replace(each, stations={}, samples={}, findings=[]) for each in (new, earlier))
    if one != other:
        return False
    names = {visit.station for visit in earlier.visits}
    if new.options.loading or new.looks_back_from:
        names |= new.stations.keys() | earlier.stations.keys()
    return all(_same_place(new.stations.get(name), earlier.stations.get(name)) for name in names)


def _same_place(one: Station | None, other: Station | None) -> bool:
    """Compare two rows of a station, apart from the reference value, which no reduction uses."""
    if one is None or other is None or one == other:
        return one == other
    gravity = {name: getattr(other, name) for name in ("gravity_mgal", "gravity_sd_mgal", "gravity_values")}
    return replace(one, **gravity) == other

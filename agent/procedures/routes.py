"""The order in which to visit stations, and how far a meter has come."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

from agent.control.requests import Pattern
from gravloop.errors import InputError
from gravloop.journal.actions import Action, Finish, Move, Occupy, Route


def plan(stations: Sequence[str], pattern: Pattern) -> tuple[str, ...]:
    if pattern == "as-given" or not stations:
        return tuple(stations)
    if pattern == "double-polygon":
        if len(stations) != 6:
            raise InputError(f"A double polygon, 1-2-3-4-1-6-5-4, has six stations, not {len(stations)}.")
        return tuple(stations[number - 1] for number in (1, 2, 3, 4, 1, 6, 5, 4))
    if len(stations) < 2:
        raise InputError(f"The pattern {pattern} needs two stations or more.")
    if pattern == "loop":
        return tuple(stations) if stations[-1] == stations[0] else (*stations, stations[0])
    if pattern == "out-and-back":
        return (*stations, *stations[-2::-1])
    return (stations[0], *(name for back, on in pairwise(stations) for name in (on, back, on)))


def progress(actions: Iterable[Action], meter: str) -> tuple[tuple[str, ...], int]:
    """Return the current route, and how many of its stations the meter has reached or passed over."""
    route: tuple[str, ...] = ()
    done, standing_at = 0, None
    for action in actions:
        if isinstance(action, Route):
            route = action.stations
            done = int(standing_at in route[:1])
        elif isinstance(action, Finish) and action.meter == meter:
            standing_at = None
        elif isinstance(action, Occupy | Move) and action.meter == meter:
            standing_at = action.station
            ahead = route[done : done + 2]
            if standing_at in ahead and (standing_at == ahead[0] or route[done - 1 : done] != (standing_at,)):
                done += ahead.index(standing_at) + 1
    return route, done

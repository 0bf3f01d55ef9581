"""Names a station by its line and number, and carries corrections over when the station key changes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from gravloop.journal.actions import Action, Move, Occupy, Rename
from gravloop.model import Reading


def keyed(line: str, station: str) -> str:
    """Name station 7 on line 2 `2/7`. An exported name has its line already."""
    return station if station.startswith(f"{line}/") else f"{line}/{station}"


def by_line(
    readings: Iterable[Reading], actions: Sequence[Action], listed: Iterable[str]
) -> tuple[list[Reading], list[Action]]:
    """Put the line into each station's name, also where the operator typed only the meter's number."""
    ordered = sorted(readings, key=lambda reading: reading.time)
    occupies = sorted((each for each in actions if isinstance(each, Occupy)), key=lambda each: each.time)
    renamed: dict[str, Action] = {}
    index = -1
    for reading in ordered if occupies else ():
        while index + 1 < len(occupies) and occupies[index + 1].time <= reading.time:
            index += 1
        if index >= 0 and reading.line and reading.station == (occupy := occupies[index]).station:
            renamed.setdefault(occupy.id, replace(occupy, station=keyed(reading.line, reading.station)))
    ordered = [
        replace(each, station=keyed(each.line, each.station)) if each.line else each for each in ordered
    ]
    return ordered, _moves_by_line(ordered, [renamed.get(each.id, each) for each in actions], listed)


def _moves_by_line(readings: Sequence[Reading], actions: list[Action], listed: Iterable[str]) -> list[Action]:
    """Put the station of each move on its reading's line, unless a station goes by that name without one."""
    if not any(isinstance(action, Move) for action in actions):
        return actions
    by_id, read = {each.id: each for each in readings}, {each.station for each in readings}
    opened = {each.id: each.station for each in actions if isinstance(each, Occupy)}
    in_use = {*listed, *read, *opened.values()}
    in_use.update(each.new for each in actions if isinstance(each, Rename) and "/" in each.old)

    def on_line(move: Move) -> Move:
        first = by_id.get(move.reading or "")
        if not (first and first.line and "/" in opened.get(move.occupation, first.station)):
            return move
        station = _with_line(first.line, move.station)
        return move if move.station in in_use and station not in read else replace(move, station=station)

    return [on_line(action) if isinstance(action, Move) else action for action in actions]


def without_lines(readings: Sequence[Reading], actions: Sequence[Action]) -> list[Action]:
    """Take the line out of the station of each move that was made while names had one."""
    moves = {each.reading: each for each in actions if isinstance(each, Move) and "/" in each.station}
    renamed: dict[str, Action] = {}
    for reading in readings if moves else ():
        if (move := moves.get(reading.id)) and reading.line and "/" not in reading.station:
            renamed[move.id] = replace(move, station=_without_line(reading.line, move.station))
    return [renamed.get(action.id, action) for action in actions]


def under_key(rename: Rename, station: str, line: str | None) -> Rename:
    """Translate a rename that knew this station, on this line, under the other station key."""
    if not line or rename.old == station:
        return rename
    if station == keyed(line, rename.old):
        new = rename.new if rename.new == rename.old else _with_line(line, rename.new)
        return replace(rename, old=station, new=new)
    if rename.old == keyed(line, station):
        return replace(rename, old=station, new=_without_line(line, rename.new))
    return rename


def _with_line(line: str, station: str) -> str:
    """Put a numbered station on a line. A name such as Mons means one place on every line."""
    return keyed(line, station) if "/" not in station and any(map(str.isdigit, station)) else station


def _without_line(line: str, station: str) -> str:
    prefix, _, rest = station.partition("/")
    return rest if rest and (prefix == line or prefix.isdigit()) else station

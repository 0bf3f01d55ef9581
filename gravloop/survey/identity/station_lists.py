"""The stations in force, merged field by field from each author's newest list."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from msgspec.structs import replace

from gravloop.advice.about_files import ONE_LIST_LESS
from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.geometry import distance_m
from gravloop.journal.records import OFFICE, AddStation, SettingsRecord, StationList
from gravloop.journal.store import agent_of
from gravloop.model import GravityValue, Station
from gravloop.survey.context import Overrides
from gravloop.survey.identity.conflicts import Conflict, Decisions, short_id
from gravloop.survey.identity.station_names import merged_lines
from gravloop.survey.station_key import keyed
from gravloop.survey.stream import Entry, is_crew

SAME_PLACE_M = 30.0
# The fields of a group belong together, and the first says whether a row gives the group.
_GROUPS = {
    "position": ("latitude", "longitude"),
    "elevation": ("elevation_m",),
    "gradient": ("gradient_ugal_per_m", "gradient_sd_ugal_per_m"),
    "gravity": ("gravity_mgal", "gravity_sd_mgal", "gravity_values"),
}
_SAME = {"elevation": (0.1, "m"), "gradient": (0.5, "µGal/m"), "gravity": (0.0005, "mGal")}
_OTHER_FIELDS = [
    name for name in Station.__struct_fields__[1:] if not any(name in group for group in _GROUPS.values())
]
_Rows = dict[str, Station]


class Stations(NamedTuple):
    by_name: _Rows
    conflicts: list[Conflict]
    findings: list[Finding]


class _Label(NamedTuple):
    text: str
    imported: str | None = None
    """The id of the import, if the list was a file."""


@dataclass
class _Author:
    label: _Label
    rank: int
    """Precedence: an imported list over the office over a crew."""
    listed: _Rows = field(default_factory=dict)
    added: _Rows = field(default_factory=dict)
    """Whole rows that a person entered in release 0.1. They stand until the list changes that very value."""
    edits: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The fields that a person set or cleared. They stand over every list of this rank or below."""
    records: list[tuple[str, object]] = field(default_factory=list)

    def rows(self) -> _Rows:
        return self.listed | {name: _filled(row, self.listed.get(name)) for name, row in self.added.items()}

    def replace_list(self, rows: _Rows) -> None:
        for name in self.added.keys() & rows.keys():
            for group in _GROUPS:
                if (value := _value(rows[name], group)) and value != _value(self.listed.get(name), group):
                    self.added[name] = _without(self.added[name], group)
        self.listed = rows


def stations_in_force(
    entries: Sequence[Entry[SettingsRecord | AddStation | StationList]],
    overrides: Overrides,
    decisions: Decisions,
    *,
    by_line: Callable[[str | None], bool],
) -> Stations:
    """Merge the lists, which are in the order of their recording.

    `by_line` tells for an origin, or for None as the caller, whether a station's name includes its line.
    """
    authors, former = _authors(entries, cache(by_line))
    result = Stations({}, [], [])
    given = _by_name(overrides.stations, by_line(None))
    newest: dict[str | None, Sequence[Station]] = {None: overrides.stations}
    newest |= {e.origin: e.body.stations for e in entries if not isinstance(e.body, AddStation)}
    result.findings.extend(merged_lines(rows for origin, rows in newest.items() if not by_line(origin)))
    _drop_deleted_references(authors, given, result.findings)
    claims: dict[str, list[tuple[_Label, Station]]] = defaultdict(list)
    editors = sorted((each for each in authors if each.edits), key=lambda each: each.rank)
    authors.reverse()  # within a rank, the one who wrote last prevails
    for author in sorted(authors, key=lambda each: -each.rank):
        rows = author.rows() | {name: Station(station=name) for name in author.edits.keys() - author.rows()}
        for editor in (each for each in editors if each.rank or not author.rank):
            rows |= {name: replace(rows[name], **edit) for name, edit in editor.edits.items() if name in rows}
        for name, row in rows.items():
            claims[name].append((author.label, row))
    for editor in editors:
        for name in editor.edits.keys() & former.keys():
            former[name] = _without(replace(former[name], **editor.edits[name]), "gravity")
    for name in former | dict.fromkeys(claims) | given:
        station = given.get(name)
        if name in claims:
            station = _merged(station, claims[name], decisions, result.conflicts)
        # Earlier days still need the position of a station that a list has dropped.
        kept = former.get(name) if station is None else name in former and _without(former[name], "gradient")
        result.by_name[name] = _filled(station or Station(station=name), kept or None)
    for name, row in _by_name(overrides.references, by_line(None)).items():
        result.by_name[name] = _with_measurements(result.by_name.get(name), row)
    return result


def changes(before: _Rows, after: _Rows) -> list[str]:
    """Say which values of known stations are now others, or are gone."""
    return [
        f"the {group} of {name} was {_said(old, group)} and is now "
        + (_said(after[name], group) if _value(after.get(name), group) else "not given")
        for group in reversed(_GROUPS)
        for name, old in before.items()
        if _value(old, group) and (not _value(after.get(name), group) or _disagree(old, after[name], group))
    ]


def _authors(
    entries: Sequence[Entry[SettingsRecord | AddStation | StationList]], keys_by_line: Callable[[str], bool]
) -> tuple[list[_Author], _Rows]:
    """Return the authors, the one who wrote last at the end, and the places that older lists gave."""
    authors: dict[str, _Author] = {}
    former: _Rows = {}
    at_office = any(
        getattr(entry.body, "author", None) == "office" for entry in entries if _is_settings(entry)
    )
    for origin, _, time, body, _ in entries:
        by_line = keys_by_line(origin)
        # A bulletin is a crew's copy of the office's list, and ranks as that does.
        bulletin = isinstance(body, SettingsRecord) and body.author == "bulletin"
        if bulletin and at_office:
            continue
        if isinstance(body, StationList):
            rows = _by_name(body.stations, by_line)
            older = (key for key, each in authors.items() if each.rank == 2 and _is_newer(rows, each.listed))
            label = _Label(body.file, body.part_of or body.id)
            key, new = next(older, body.id), _Author(label, 2 if not is_crew(origin) else 0)
        elif is_crew(origin) and not bulletin:
            key, new = origin, _Author(_Label(f"{agent_of(origin)}'s list"), 0)
        else:
            key, new = OFFICE, _Author(_Label("the office's list"), 1)
        author = authors[key] = authors.pop(key, new)
        author.label = new.label
        author.records.append((time, body))
        if isinstance(body, AddStation) and body.fields:
            name = next(iter(_by_name([body.station], by_line)))
            author.edits.setdefault(name, {}).update(_edit(body))
        elif isinstance(body, AddStation):
            for name, row in _by_name([body.station], by_line).items():
                author.added[name] = _filled(row, author.added.get(name))
        else:
            rows = _by_name(body.stations, by_line)
            for name, row in author.listed.items():
                if rows.get(name) != row:
                    former[name] = _filled(_without(row, "gravity"), former.get(name))
            author.replace_list(rows)
    # A journal that took a new name is at the office twice, and its older copy says nothing of its own.
    everyone = list(authors.values())
    return [
        a
        for a in everyone
        if not any(a.records[-1] in other.records[:-1] for other in everyone if other is not a)
    ], former


def _edit(action: AddStation) -> dict[str, Any]:
    known = (name for name in action.fields if name in Station.__struct_fields__[1:])
    edit = {name: getattr(action.station, name) for name in known}
    return {"gravity_values": ()} | edit if "gravity_mgal" in edit else edit


def _is_settings(entry: Entry[object]) -> bool:
    return isinstance(entry.body, SettingsRecord)


def _by_name(stations: Iterable[Station], by_line: bool) -> _Rows:
    rows: _Rows = {}
    for station in stations:
        if by_line and station.line:
            station = replace(station, station=keyed(station.line, station.station))
        rows[station.station] = _filled(station, rows.get(station.station))
    return rows


def _is_newer(rows: _Rows, old: _Rows) -> bool:
    """Tell whether a list is a new version of an old one: it has one of its references, or most stations."""
    shared = rows.keys() & old.keys()
    both = any(None not in (rows[name].gravity_mgal, old[name].gravity_mgal) for name in shared)
    has_references = any(row.gravity_mgal is not None for row in rows.values())
    return both or (has_references and 2 * len(shared) > len(old))


def _drop_deleted_references(authors: Iterable[_Author], given: _Rows, findings: list[Finding]) -> None:
    dropped = set()
    for author in authors if given else ():
        if _is_newer(given, author.listed):
            for name, row in author.listed.items():
                if row.gravity_mgal is not None and not _value(given.get(name), "gravity"):
                    author.listed[name] = _without(row, "gravity")
                    dropped.add(name)
    if dropped:
        message = (
            f"The journal's list has {listing(sorted(dropped))} as a reference, and the list that was given "
            "replaces it and has not. Add the value there if it is to count."
        )
        findings.append(Finding(code="reference_dropped", message=message, level="note"))


def _merged(
    given: Station | None,
    claims: list[tuple[_Label, Station]],
    decisions: Decisions,
    conflicts: list[Conflict],
) -> Station:
    """Merge one station's rows, which come in falling precedence."""
    station = claims[0][1]
    for _, row in claims[1:]:
        station = _filled(station, row)
    for group in _GROUPS if len(claims) > 1 else ():
        distinct: list[tuple[_Label, Station]] = []
        for label, row in claims:
            if _value(row, group) and all(_disagree(row, other, group) for _, other in distinct):
                distinct.append((label, row))
        if len(distinct) < 2 or _value(given, group):
            continue
        values = {
            short_id(station.station, group, _said(row, group)): (label, row) for label, row in distinct
        }
        used = decisions.choice(values) or next(iter(values.values()))
        station = replace(station, **{name: getattr(used[1], name) for name in _GROUPS[group]})
        used_id = next(key for key, claim in values.items() if claim is used)
        for key, other in values.items():
            if other is not used and not (decisions.covers(key) and decisions.covers(used_id)):
                conflicts.append(_conflict(group, used, other, used_id, key))
    return _filled(given, station) if given else station


def _conflict(
    group: str, used: tuple[_Label, Station], other: tuple[_Label, Station], used_id: str, other_id: str
) -> Conflict:
    first, second = _said(used[1], group), _said(other[1], group)
    labels = used[0], other[0]
    here, there = (each.text for each in labels)
    imports = [each.imported[:6] for each in labels if each.imported]
    if here == there and len(set(imports)) == 2:
        here, there = (f"{here} (import {each})" for each in imports)
    elif here == there:
        there = f"the other {here}" if imports else "another computer's list"
    text = f"The {group} of {used[1].station} is {first} in {here}, which counts, and {second} in {there}."
    return Conflict(
        id=short_id(*sorted((used_id, other_id))),
        text=f"{text} {ONE_LIST_LESS}" if len(set(imports)) == 2 else text,
        choices={"keep": f"for {first}", "other": f"for {second}"},
        chosen={"keep": (used_id,), "other": (other_id,)},
        station=used[1].station,
    )


def _value(row: Station | None, group: str) -> tuple[Any, ...] | None:
    if (
        row is None
        or getattr(row, _GROUPS[group][0]) is None
        or (group == "position" and row.longitude is None)
    ):
        return None
    return tuple(getattr(row, name) for name in _GROUPS[group])


def _disagree(one: Station, other: Station, group: str) -> bool:
    first, second = _value(one, group), _value(other, group)
    if not (first and second):
        return False
    if group == "position":
        return distance_m(*first, *second) > SAME_PLACE_M
    return bool(abs(first[0] - second[0]) > _SAME[group][0])


def _said(row: Station, group: str) -> str:
    if group == "position":
        return f"{row.latitude}°, {row.longitude}°"
    return f"{round(getattr(row, _GROUPS[group][0]), 4)} {_SAME[group][1]}"


def _without(row: Station, group: str) -> Station:
    return replace(row, **{name: () if name == "gravity_values" else None for name in _GROUPS[group]})


def _filled(row: Station, other: Station | None) -> Station:
    """Fill a row's empty fields from another. An SD is not taken over for a value that differs."""
    if other is None or other == row:
        return row
    taken: dict[str, Any] = {n: getattr(other, n) for n in _OTHER_FIELDS if getattr(row, n) is None}
    for group, names in _GROUPS.items():
        if not _value(row, group):
            taken |= {name: getattr(other, name) for name in names if _value(other, group)}
        elif not _disagree(row, other, group):
            taken |= {name: getattr(other, name) for name in names if getattr(row, name) in (None, ())}
    return replace(row, **taken)


def _with_measurements(listed: Station | None, measured: Station) -> Station:
    """Add absolute measurements to a station. The list keeps its position and its gradient."""
    if listed is None:
        return measured
    station = _filled(_without(listed, "gravity"), measured)
    values = listed.gravity_values
    if listed.gravity_mgal is not None and not values:
        values = (GravityValue(gravity_mgal=listed.gravity_mgal, sd_mgal=listed.gravity_sd_mgal),)
    return replace(station, gravity_values=tuple(dict.fromkeys(values + measured.gravity_values)))

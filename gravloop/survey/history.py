"""The trail of corrections: who changed what, when and why."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from msgspec import Struct
from msgspec.structs import replace

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.journal import actions as kinds
from gravloop.journal.actions import Acknowledge, Action, Undo
from gravloop.journal.records import OFFICE, kind_of
from gravloop.journal.store import agent_of
from gravloop.model import fingerprint
from gravloop.survey.grouping import Visit
from gravloop.survey.overruling import is_office, overruled
from gravloop.survey.stream import Entry

ROUTINE = (kinds.Occupy, kinds.Finish, kinds.Route)
"""These are the day's work, and correct nothing."""
_STATION_WORDS = {
    "name": ("name", ""),
    "latitude": ("latitude", ""),
    "longitude": ("longitude", ""),
    "elevation_m": ("elevation", "m"),
    "gravity_mgal": ("reference value", "mGal"),
    "gravity_sd_mgal": ("SD", "mGal"),
    "gradient_ugal_per_m": ("gradient", "µGal/m"),
    "gradient_sd_ugal_per_m": ("gradient SD", "µGal/m"),
}


class Change(Struct, frozen=True, kw_only=True):
    """One action, or several that were made together."""

    id: str
    kind: str
    author: str
    """The person's name where it is known, or else the crew's id or `office`."""
    crew: str | None
    """The crew whose computer recorded it; None for the office."""
    time: datetime | None
    reason: str | None
    description: str
    meter: str | None = None
    occupation: str | None = None
    undone_by: str | None = None
    overruled_by: str | None = None
    """The id of the office's correction that stands in its place."""


def trail(
    entries: Sequence[Entry[Action]], undos: Mapping[str, Entry[Undo]], places: Mapping[str, str]
) -> list[Change]:
    """List actions that are in order. `places` describes occupations and readings by their ids."""
    standing = [entry for entry in entries if entry.body.id not in undos]
    winners = {each.crew.body.id: each.office.body.id for each in overruled(standing)}
    groups: dict[str, list[Entry[Action]]] = {}
    for entry in entries:
        groups.setdefault(entry.body.part_of or entry.body.id, []).append(entry)
    changes = []
    for group in groups.values():
        first, action = group[0], group[0].body
        undo = undos.get(action.id)
        changes.append(
            Change(
                id=action.id,
                kind=kind_name(action) if len(group) == 1 else "table",
                author=_author(first),
                crew=None if is_office(first.origin) else agent_of(first.origin),
                time=_recorded(first.time),
                reason=action.reason,
                description=listing((describe(each.body, places) for each in group), limit=3),
                meter=meter_of(action),
                occupation=getattr(action, "occupation", None),
                undone_by=_author(undo) if undo else None,
                overruled_by=winners.get(action.id),
            )
        )
    return changes


def overruling_findings(
    entries: Sequence[Entry[Action]], find_places: Callable[[Iterable[Action]], Mapping[str, str]]
) -> Iterator[Finding]:
    """Tell crew and office where each made a correction without knowing of the other's."""
    for each in overruled(entries):
        crew, office = each.crew.body, each.office.body
        if each.unnoticed:
            places = find_places((crew, office))
            yield Finding(
                code="overruled",
                level="warning",
                id=fingerprint(crew.id, office.id),
                meter=meter_of(crew),
                message=f"{agent_of(each.crew.origin)} and the office corrected the same thing. The office's "
                f"correction stands ({describe(office, places)}), and the crew's does not "
                f"({describe(crew, places)}). If the crew is right, the office should undo its own.",
                remedies=({"verb": "undo", "action": crew.id}, {"verb": "undo", "action": office.id}),
            )


def with_acknowledgements(findings: Iterable[Finding], actions: Iterable[Action]) -> list[Finding]:
    """Give each warning an id, and turn those that a person has accepted into notes.

    A warning comes back if it has since doubled in size.
    """
    accepted = {action.alarm: action for action in actions if isinstance(action, Acknowledge)}
    result = []
    for finding in findings:
        if finding.level == "warning":
            finding = replace(finding, id=finding.id or _id_of(finding))
            action = accepted.get(finding.id or "")
            if action and abs(finding.size or 0) <= 2 * abs(action.size or 0):
                by = f" by {action.author}" if action.author else ""
                why = f": {action.reason.rstrip('.')}" if action.reason else ""
                message = f"{finding.message} (Acknowledged{by}{why}.)"
                finding = replace(finding, level="note", message=message, remedies=())
        result.append(finding)
    return result


def kind_name(action: Action) -> str:
    """Return the word under which a person asks for such an action."""
    if isinstance(action, kinds.Break):
        return action.what
    return "restore" if isinstance(action, kinds.Exclude) and not action.excluded else kind_of(action)


def meter_of(action: Action) -> str | None:
    if isinstance(action, kinds.Rename):
        return action.meters[0] if len(action.meters) == 1 else None
    return getattr(action, "meter", None)


def describe(action: Action, places: Mapping[str, str] | None = None) -> str:
    """Say in a few words what an action does. `places` describes occupations and readings by their ids."""

    def at(word: str, name: str | None) -> str:
        return f" {word} {places[name]}" if places and name and name in places else ""

    def when(name: str | None) -> str:
        return f" ({at('', name).rpartition(', ')[2]})" if at("", name) else ""

    match action:
        case kinds.Occupy():
            return f"occupy {action.station} with {action.meter}"
        case kinds.Finish():
            return f"finish with {action.meter}"
        case kinds.Exclude():
            count = f"{len(action.readings)} readings" if len(action.readings) != 1 else "a reading"
            return (
                f"{kind_name(action)} {count} of {action.meter}{at('at', min(action.readings, default=None))}"
            )
        case kinds.Rename(occupation=None):
            return f"rename every {action.old} to {action.new}"
        case kinds.Rename():
            return f"rename {action.old} to {action.new}" + when(action.occupation)
        case kinds.Height():
            return f"height {action.height_m:g} m of {action.meter}{at('at', action.occupation)}"
        case kinds.Move():
            return f"move {action.meter} to {action.station} from {action.time:%Y-%m-%d %H:%M:%S} on"
        case kinds.Start():
            return f"take earlier readings of {action.meter} in{at('at', action.occupation)}"
        case kinds.Shift():
            return f"shift {action.meter} by {action.seconds / 3600:+g} h"
        case kinds.Break():
            where = f" at {action.time:%Y-%m-%d %H:%M:%S}" if action.time else at("before", action.occupation)
            return f"{'new loop' if action.what == 'loop' else 'tare'} of {action.meter}{where}"
        case kinds.NoTare():
            return f"no tare of {action.meter}{at('before', action.occupation)}"
        case kinds.Select():
            return f"select a closure of {action.meter}"
        case kinds.SetScale():
            return (
                f"scale {action.scale:.10g} of {action.meter}{_days(action.valid_from, action.valid_until)}"
            )
        case kinds.Note():
            return f"note: {action.text}"
        case kinds.AddStation():
            values = [
                (_STATION_WORDS[name], getattr(action.station, name))
                for name in action.fields
                if name in _STATION_WORDS
            ]
            given = ", ".join(
                f"no {word}" if value is None else f"{word} {_plain(value)} {unit}".strip()
                for (word, unit), value in values
            )
            return f"station {action.station.station}" + (f": {given}" if given else "")
        case kinds.Acknowledge():
            return f"acknowledge the alarm {action.code}" + (
                f" at {action.station}" if action.station else ""
            )
        case kinds.NameCampaign():
            return f"campaign {action.name}{_days(action.start, action.end)}"
        case kinds.SetAdjustment():
            return "adjust with " + ", ".join(
                f"{name.replace('_', ' ')} {_plain(value)}" for name, value in action.options.items()
            )
    return getattr(action, "description", None) or kind_of(action)


def _plain(value: object) -> str:
    if isinstance(value, list | tuple):
        return " and ".join(map(_plain, value)) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _days(first: object, last: object) -> str:
    return "".join(f" {word} {day}" for word, day in (("from", first), ("until", last)) if day)


def _author(entry: Entry[Action] | Entry[Undo]) -> str:
    return entry.body.author or (OFFICE if is_office(entry.origin) else agent_of(entry.origin))


def _recorded(time: str) -> datetime | None:
    """Read a record's time, which another program may have written in any way."""
    try:
        return datetime.fromisoformat(time)
    except ValueError:
        return None


def _id_of(finding: Finding) -> str:
    """Make an id that stays the same while more readings come."""
    where = finding.occupation or finding.station or finding.time or finding.message
    return fingerprint(finding.code, finding.meter, where)


def places_of(visits: Iterable[Visit], actions: Iterable[Action]) -> dict[str, str]:
    """Describe the occupations and readings that actions name, as `Mons, 2026-05-18 09:30`."""
    wanted: set[str | None] = set()
    for action in actions:
        if not isinstance(action, ROUTINE):
            wanted |= {getattr(action, "occupation", None), *getattr(action, "readings", ())}
    if not wanted - {None}:
        return {}
    return {
        name: f"{visit.station}, {visit.start:%Y-%m-%d %H:%M}"
        for visit in visits
        for name in visit.names & wanted
    }

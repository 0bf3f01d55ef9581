"""The trail of corrections: who changed what, when and why."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.journal import actions as kinds
from gravloop.journal.actions import Acknowledge, Action, Undo
from gravloop.journal.records import OFFICE
from gravloop.journal.store import agent_of
from gravloop.model import fingerprint
from gravloop.survey.action_text import Places, describe, kind_name
from gravloop.survey.overruling import is_office, overruled
from gravloop.survey.stream import Entry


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
    without_effect: bool = False
    """The import of the readings that it names was undone."""


def trail(
    entries: Sequence[Entry[Action]], undos: Mapping[str, Entry[Undo]], places: Places, idle: Container[str]
) -> list[Change]:
    """List actions that are in order. `idle` has the ids of those without effect."""
    standing = [entry for entry in entries if entry.body.id not in undos]
    winners = {each.crew.body.id: each.office.body.id for each in overruled(standing) if not each.alike}
    groups: dict[object, list[Entry[Action]]] = {}
    for entry in entries:
        # The rows of a table stay together, unless one alone fared otherwise.
        name = entry.body.id
        fate = name in undos, winners.get(name), name in idle
        groups.setdefault((entry.body.part_of or name, fate), []).append(entry)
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
                without_effect=action.id in idle,
            )
        )
    return changes


def overruling_findings(
    entries: Sequence[Entry[Action]], find_places: Callable[[Iterable[Action]], Places], *, at_office: bool
) -> Iterator[Finding]:
    """Tell crew and office where each made a correction without knowing of the other's."""
    for each in overruled(entries):
        crew, office = each.crew.body, each.office.body
        if each.unnoticed:
            places, name = find_places((crew, office)), fingerprint(crew.id, office.id)
            remedies: list[dict[str, Any]] = [{"verb": "acknowledge", "alarm": name}]
            if at_office:
                remedies.append({"verb": "undo", "action": office.id, "alone": True})
            yield Finding(
                code="overruled",
                level="warning",
                id=name,
                meter=meter_of(crew),
                message=f"{agent_of(each.crew.origin)} and the office corrected the same thing. The office's "
                f"correction stands ({describe(office, places)}), and the crew's does not "
                f"({describe(crew, places)}). If the office is right, acknowledge this. If the crew is, "
                + ("undo the office's." if at_office else "tell the office in a note."),
                remedies=tuple(remedies),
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


def meter_of(action: Action) -> str | None:
    if isinstance(action, kinds.Rename):
        return action.meters[0] if len(action.meters) == 1 else None
    return getattr(action, "meter", None)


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

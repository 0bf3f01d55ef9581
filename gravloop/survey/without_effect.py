"""Finds the corrections that have lost their readings, because the import of those was undone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Iterator

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.journal.actions import Action, Move
from gravloop.model import fingerprint
from gravloop.survey.action_text import ROUTINE, describe, named_ids
from gravloop.survey.history import meter_of
from gravloop.survey.stream import Track


def without_effect(
    actions: Iterable[Action], tracks: Collection[Track], stands: Callable[[Iterable[str]], bool]
) -> list[Action]:
    """List the actions, given in order, that name only such readings. `stands` judges a track's imports."""
    gone = {name for track in tracks if not stands(track.key.imports) for name in track.readings}
    if not gone:
        return []
    for track in tracks:
        if stands(track.key.imports):
            gone.difference_update(track.readings, track.later)
    found = []
    for action in actions:
        names = named_ids(action)
        if names and names <= gone and not isinstance(action, ROUTINE):
            found.append(action)
            if isinstance(action, Move):  # the occupation that it made has gone too
                gone.add(action.id)
    return found


def no_effect_findings(actions: Iterable[Action], meters: Container[str]) -> Iterator[Finding]:
    """Warn for each of these meters, which still have readings: perhaps the same ones, at other times."""
    by_meter = defaultdict(list)
    for action in actions:
        if (meter := meter_of(action)) and meter in meters:
            by_meter[meter].append(action)
    for meter, own in by_meter.items():
        yield Finding(
            code="no_effect",
            level="warning",
            id=fingerprint(*(action.id for action in own)),
            meter=meter,
            message="These corrections have no effect, since the import of their readings was undone: "
            f"{listing(map(describe, own))}. If the readings have come back at other times, make them again.",
        )

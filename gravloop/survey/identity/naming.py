"""Findings of two meters under one name, one meter under two, and two crews under one id."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import combinations

from gravloop.advice.about_files import NAME_EACH_FILE
from gravloop.advice.about_results import OR_FORMERLY, OWN_NAMES
from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.journal.copies import has_meter_time, is_by_hand
from gravloop.journal.store import agent_of
from gravloop.survey.identity.evidence import worked_at_once
from gravloop.survey.identity.hand_copies import SAME_VALUE_REACH, has_same_value
from gravloop.survey.identity.instruments import Instrument, type_name
from gravloop.survey.reduction import Reduction

_RECENT = 500
"""Two computers are compared by this many of each meter's last readings."""
_SAMPLE = 10


def naming_findings(family: Sequence[Instrument]) -> Iterator[Finding]:
    namesakes = defaultdict(list)
    for each in family:
        namesakes[each.wanted_name].append(each)
    for name, group in namesakes.items():
        if len(group) < 2:
            continue
        called = f"They are kept apart as {listing(each.name for each in group)}."
        code, remedy = "shared_name", OWN_NAMES
        if all(each.tracks[0].nameless for each in group):
            code, remedy = "unnamed_meter", NAME_EACH_FILE
            cause = f"Files with no header hold {name} rows, and nothing shows that one meter took them all."
        elif any(each.split_from for each in group):
            crews = listing(sorted({agent_of(origin) for each in group for origin in each.origins}))
            cause = (
                f"Several field computers ({crews}) read a meter called {name}, which cannot be one meter."
            )
        else:
            cause = f"The name {name} was used for the meters {listing(type_name(each) for each in group)}."
        yield Finding(code=code, message=f"{cause} {called} {remedy}", level="warning", meter=name)


def shared_ids(instruments: Iterable[Instrument]) -> Iterator[Finding]:
    """Find field computers that worked under one id at the same time."""
    instruments = list(instruments)
    origins = sorted({origin for each in instruments for origin in each.origins})
    pairs = [pair for pair in combinations(origins, 2) if agent_of(pair[0]) == agent_of(pair[1])]
    if not pairs:
        return
    recent: dict[str, dict[str, datetime]] = defaultdict(dict)
    for track in (track for each in instruments for track in each.tracks if track.from_crew):
        last = list(track.readings.values())[-_RECENT:]  # copied at once, as another thread may add to it
        recent[track.key.origin] |= {f"{each.id} {each.serial}": each.time for each in last}
    apart = {
        frozenset((one, other))
        for each in instruments
        for one in each.origins
        for other in (each.split_from.origins if each.split_from else ())
    }
    found = (a for a, b in pairs if frozenset((a, b)) in apart or worked_at_once(recent[a], recent[b]))
    for agent in dict.fromkeys(map(agent_of, found)):
        message = (
            f"Two field computers worked at the same time under the id {agent}, as after a memory card was "
            "cloned. They count as two crews. Give each its own id under [agent]."
        )
        yield Finding(code="shared_id", message=message, level="warning")


def doubled(reductions: Iterable[Reduction]) -> Iterator[Finding]:
    """Find a field book that copies a meter's own rows, but calls the meter otherwise."""
    named = [each for each in reductions if each.taken]
    books = [each for each in named if is_by_hand(each.taken[0]) and each.taken[0].dial is None]
    for book in books:
        sample = book.taken[:: len(book.taken) // _SAMPLE + 1]
        for other in (each for each in named if has_meter_time(each.taken[0])):
            start = min(copy.time for copy in sample) - SAME_VALUE_REACH
            end = max(copy.time for copy in sample) + SAME_VALUE_REACH
            rows = [row for row in other.taken if start <= row.time <= end]
            same = sum(
                any(
                    has_same_value(copy, row) and abs(row.time - copy.time) <= SAME_VALUE_REACH
                    for row in rows
                )
                for copy in sample
            )
            if same >= min(len(sample), 2):
                message = (
                    f"The readings of {book.name} seem to be a hand copy of those of {other.name}, and both "
                    f"count. Use one name{OR_FORMERLY.format(book.name, other.name)}"
                )
                yield Finding(code="doubled", message=message, level="warning", meter=book.name)

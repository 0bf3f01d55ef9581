"""Loops that stay open."""

from __future__ import annotations

from datetime import datetime, timedelta
from itertools import accumulate, pairwise

from gravloop.findings import Finding
from gravloop.quality.runs import Run, Ties, days, witnesses
from gravloop.quality.suspects import Known
from gravloop.quality.wording import alarm, counted, label
from gravloop.survey.grouping import LOOP_GAP

OPEN_TOO_LONG = timedelta(hours=6)
LONGEST_CLOSURE = timedelta(hours=16)


def check_open(run: Run, ties: Ties, known: Known, now: datetime | None) -> Finding | None:
    """Ties that nothing checks: no closure, no other run, and no known gravity on both sides."""
    occupations = run.occupations
    covers = [(s.first, s.last) for s in run.spans if s.closure.end - s.closure.start <= LONGEST_CLOSURE]
    anchors = [place for place, each in enumerate(occupations) if each.station in known]
    covers += [(a, b) for a, b in pairwise(anchors) if occupations[a].station != occupations[b].station]
    changes = [0] * len(occupations)
    for first, last in covers:
        changes[first] += 1
        changes[last] -= 1
    unclosed = [
        (start, end)
        for (start, end), depth in zip(pairwise(occupations), accumulate(changes), strict=False)
        if not depth and start.station != end.station
    ]
    if not unclosed:
        return None
    stations, latest = run.reduction.stations, occupations[-1]
    if now and latest is run.reduction.occupations[-1] and now - latest.time <= LOOP_GAP:
        opened = occupations[max((last for _, last in covers), default=0)]
        if not any(start.time >= opened.time for start, _ in unclosed) or now - opened.time <= OPEN_TOO_LONG:
            return None
        hours = (now - opened.time).total_seconds() / 3600
        message = (
            f"The loop has been open for {hours:.1f} h (limit {OPEN_TOO_LONG.seconds // 3600}). "
            f"Go back to {label(opened.station, stations)} to close it."
        )
        return alarm(opened, "loop_open", hours, "h", message)
    if not (unchecked := [tie for tie in unclosed if not witnesses(ties, run, *tie)]):
        return None
    (start, _), (_, end) = unchecked[0], unchecked[-1]
    message = (
        f"No closure within {LONGEST_CLOSURE.seconds // 3600} h checks {counted(len(unchecked), 'tie')} from "
        f"{label(start.station, stations)} to {label(end.station, stations)}, so a tare would go unseen. "
        "Measure again in a closed loop."
    )
    return alarm(end, "loop_open", 24 * days(start, end), "h", message)

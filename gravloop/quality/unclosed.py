"""Reports loops that stay open, and those that a marked tare has left with no closure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import accumulate, groupby, pairwise

from gravloop.findings import Finding
from gravloop.model import label
from gravloop.quality.runs import Run, Ties, witnesses
from gravloop.quality.suspects import Known
from gravloop.quality.wording import RECORDING, alarm, counted, request
from gravloop.survey.grouping import LOOP_GAP
from gravloop.survey.verdict.closures import days_between

OPEN_TOO_LONG = timedelta(hours=6)
LONGEST_CLOSURE = timedelta(hours=16)


def check_unclosed(runs: Sequence[Run], ties: Ties, known: Known, now: datetime | None) -> Iterator[Finding]:
    tied = {station for pair in ties for station in pair}
    for _, group in groupby(runs, key=lambda run: run.verdict.loop):
        loop = list(group)
        yield from filter(None, [_lone_occupation(loop, tied, known, now)])
        if finding := _opened_by_a_tare(loop, ties):
            yield finding
        else:
            yield from filter(None, (_check_run(run, ties, known, now) for run in loop))


def _lone_occupation(
    loop: Sequence[Run], tied: set[str], known: Known, now: datetime | None
) -> Finding | None:
    """Report a loop of one short occupation at a station that no tie reaches, as a mistyped date makes."""
    each, *others = (each for run in loop for each in run.occupations)
    span = each.observations[-1].reading.time - each.observations[0].reading.time
    under_way = now is not None and each is loop[0].reduction.occupations[-1]
    if others or under_way or not tied or span > RECORDING or each.station in tied or each.station in known:
        return None
    message = (
        f"No tie reaches {label(each.station, loop[0].reduction.stations)}: its occupation on "
        f"{each.time:%Y-%m-%d} is a loop by itself. Check its date, or measure it in a closed loop."
    )
    return alarm(each, "loop_open", 0.0, "h", message, request("exclude", each))


def _opened_by_a_tare(loop: Sequence[Run], ties: Ties) -> Finding | None:
    """Report a loop that came back to a station only across a marked tare."""
    if loop[0].verdict.verdict != "open":
        return None
    stations = [{each.station for each in run.occupations} for run in loop]
    pairs = [(run, a, b) for run in loop for a, b in pairwise(run.occupations) if a.station != b.station]
    if not pairs or len(set().union(*stations)) == sum(map(len, stations)):
        return None
    unchecked = sum(not witnesses(ties, *pair) for pair in pairs)
    first = loop[-1].occupations[0]
    message = "The marked tare leaves this loop with no closure"
    if unchecked:
        message += (
            f", so {counted(unchecked, 'tie')} and the drift are unchecked. Measure them again, "
            f"and come back to {label(first.station, loop[0].reduction.stations)}."
        )
    else:
        message += ". Other loops check its ties."
    hours = 24 * days_between(loop[0].occupations[0], loop[-1].occupations[-1])
    return alarm(first, "loop_open", hours, "h", message, level="warning" if unchecked else "note")


def _check_run(run: Run, ties: Ties, known: Known, now: datetime | None) -> Finding | None:
    """Report ties that nothing checks: no closure, no other run, and no known gravity on both sides."""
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
    return alarm(end, "loop_open", 24 * days_between(start, end), "h", message)

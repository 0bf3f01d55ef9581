"""Gathers the alarms of all a meter's occupations, so that a habit or a windy day is told only once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from typing import ClassVar

from msgspec.structs import replace

from gravloop.errors import listing
from gravloop.findings import Finding, by_severity
from gravloop.model import label
from gravloop.quality.occupation import HISTORY, KEEP_READING, check_occupation
from gravloop.quality.suspects import Known
from gravloop.survey.means import REMEMBERED_OCCUPATIONS
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Occupation

STILL_READING = timedelta(minutes=30)
"""The newest occupation counts as under way for this long after its last reading."""
_TOLD_ONCE_A_LOOP = {
    "noise": "The readings were noisy",
    "rejected": "Many samples were rejected",
    "settling": "The meter was still settling",
}


class _Checked:
    """Spares a survey that is under way from checking all its occupations again with each new reading."""

    _last: ClassVar[dict[str, _Checked]] = {}
    """The previous check of each meter."""

    def __init__(
        self, reduction: Reduction, known: Known, min_readings: int | None, *, remember: bool
    ) -> None:
        self._given = dict(reduction.stations), dict(known), min_readings
        self._found: dict[tuple[str, bool], tuple[list[Occupation], list[Finding]]] = {}
        last = self._last.pop(reduction.name, None)
        self._before = last._found if last and last._given == self._given else {}
        if remember and len(reduction.occupations) <= REMEMBERED_OCCUPATIONS:
            self._last[reduction.name] = self

    def findings(self, recent: list[Occupation], *, left: bool) -> list[Finding]:
        """Check the last of these occupations, unless they are just as they were the last time."""
        key, (stations, known, min_readings) = (recent[-1].id, left), self._given
        before, found = self._before.pop(key, (None, []))  # or it would keep the old readings alive
        if before != recent:
            found = check_occupation(
                recent[-1],
                min_readings=min_readings,
                earlier=recent[:-1],
                stations=stations,
                expected=known,
                left=left,
            )
        self._found[key] = recent, found
        return found


def check_occupations(
    reduction: Reduction, now: datetime | None, known: Known, min_readings: int | None
) -> list[Finding]:
    """Return each occupation's findings, but only the latest of a code while the meter is at one station."""
    occupations = reduction.occupations
    findings: list[Finding] = []
    checked = _Checked(reduction, known, min_readings, remember=now is not None)
    loops: dict[tuple[str, str], list[Finding]] = defaultdict(list)
    for (loop, station), group in groupby(
        enumerate(occupations), key=lambda pair: (pair[1].loop, pair[1].station)
    ):
        latest: dict[str, Finding] = {}
        for index, each in group:
            age = now - each.observations[-1].reading.time if now and each is occupations[-1] else None
            under_way = age is not None and age < STILL_READING
            found = checked.findings(occupations[max(index - HISTORY, 0) : index + 1], left=not under_way)
            # The station's own verdict says when to keep reading.
            latest |= {f.code: f for f in found if not (under_way and f.code in KEEP_READING)}
        if not latest:
            continue
        name = label(station, reduction.stations)
        name = f"Station {name}" if name[:1].isdigit() else name
        for finding in latest.values():
            finding = replace(finding, message=f"{name}: {finding.message}")
            together = finding.code in _TOLD_ONCE_A_LOOP and not under_way
            (loops[loop, finding.code] if together else findings).append(finding)
    findings += [_merged(same, reduction) for same in loops.values()]
    return list(_with_habit(findings, reduction, min_readings or 3))


def _merged(same: list[Finding], reduction: Reduction) -> Finding:
    if len(same) == 1:
        return same[0]
    worst = min(same, key=lambda each: (by_severity(each), -abs(each.size or 0.0)))
    names = dict.fromkeys(label(each.station or "", reduction.stations) for each in same)
    message = f"{_TOLD_ONCE_A_LOOP[worst.code]} in {len(same)} occupations of this loop, at {listing(names)}."
    return replace(worst, message=f"{message} {worst.message}", time=same[-1].time)


def _with_habit(findings: list[Finding], reduction: Reduction, wanted: int) -> Iterator[Finding]:
    """Put one note in place of many about too few readings."""
    few = [finding for finding in findings if finding.code == "few_readings"]
    if len(few) < 3 or 3 * len(few) <= len(reduction.occupations):
        yield from findings
        return
    yield from (finding for finding in findings if finding.code != "few_readings")
    message = f"Meter {reduction.name} has fewer than {wanted} readings in {len(few)} occupations."
    if wanted <= 3:
        message += " With fewer than three, a bad reading cannot be told from a good one."
    yield Finding(
        code="few_readings",
        message=message,
        level="note",
        size=len(few),
        unit="occupations",
        meter=reduction.name,
        time=few[-1].time,
    )

"""Every alarm, on a whole survey."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from itertools import groupby

from msgspec.structs import replace

from gravloop.findings import Finding, by_severity
from gravloop.quality.clock import check_clock
from gravloop.quality.loops import check_closures
from gravloop.quality.meter_tide import check_meter_tide
from gravloop.quality.mirrored import check_mirrored
from gravloop.quality.occupation import HISTORY, KEEP_READING, check_occupation
from gravloop.quality.places import check_elevations, check_gps
from gravloop.quality.runs import runs_of, ties_of
from gravloop.quality.ties import check_known, check_repeats
from gravloop.quality.unclosed import check_open
from gravloop.quality.wording import label
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey

MOST = 20
STILL_READING = timedelta(minutes=5)
REFERENCE_SD_UGAL = 10.0
"""For a reference station that states none."""


def check_survey(
    survey: Survey,
    *,
    now: datetime | None = None,
    expected: Mapping[str, tuple[float, float]] | None = None,
    most: int | None = MOST,
) -> list[Finding]:
    """What the reduction could not do, and every alarm: errors, warnings, then notes, each in time order.

    `now` says that the survey is under way. `expected` is an adjustment's gravity in mGal and its SD in
    µGal, by station. Of each code and meter the latest `most` are given, and one more that counts the rest.
    """
    findings = survey.problems()
    references = {
        name: (
            each.gravity_mgal,
            REFERENCE_SD_UGAL if each.gravity_sd_mgal is None else 1000 * each.gravity_sd_mgal,
        )
        for name, each in survey.stations.items()
        if each.gravity_mgal is not None
    }
    known = {
        name: pair for name, pair in (expected or {}).items() if all(map(math.isfinite, pair))
    } | references
    sound = []
    for reduction in survey.reductions():
        findings += _occupations(reduction, now)
        findings += check_gps(reduction)
        findings += filter(None, [check_meter_tide(reduction), check_mirrored(reduction)])
        runs = runs_of(reduction)
        # With a wrong clock every closure and tie is wrong, and their remedies would mislead.
        clocks = check_clock(runs)
        findings += [finding for finding, _ in clocks]
        spoilt = {run for _, stretch in clocks for run in stretch}
        sound.append([run for run in runs if run not in spoilt])
    ties = ties_of(run for runs in sound for run in runs)
    for runs in sound:
        findings += check_closures(runs, ties, known)
        findings += check_known(runs, known, references)
        findings += filter(None, (check_open(run, ties, known, now) for run in runs))
    findings += check_repeats(ties)
    findings += check_elevations(ties, survey.stations)
    findings.sort(key=lambda each: (by_severity(each), each.time.timestamp() if each.time else -math.inf))
    return findings if most is None else _limited(findings, most)


def _occupations(reduction: Reduction, now: datetime | None) -> Iterator[Finding]:
    """Each occupation's findings, but only the latest of a kind while the meter stays at one station."""
    occupations = reduction.occupations
    findings: list[Finding] = []
    for station, stay in groupby(enumerate(occupations), key=lambda pair: pair[1].station):
        latest: dict[str, Finding] = {}
        for index, each in stay:
            found = check_occupation(each, earlier=occupations[max(index - HISTORY, 0) : index])
            if now and each is occupations[-1] and now - each.observations[-1].reading.time < STILL_READING:
                found = [finding for finding in found if finding.code not in KEEP_READING]
            latest |= {finding.code: finding for finding in found}
        name = label(station, reduction.stations)
        findings += [replace(each, message=f"{name}: {each.message}") for each in latest.values()]
    few = [finding for finding in findings if finding.code == "few_readings"]
    habit = len(few) >= 3 and 3 * len(few) > len(occupations)
    yield from (finding for finding in findings if not habit or finding.code != "few_readings")
    if habit:
        message = (
            f"{reduction.name} has fewer than three readings in {len(few)} occupations, where a bad reading "
            "cannot be told from a good one. Take at least three."
        )
        yield Finding(
            code="few_readings",
            message=message,
            level="note",
            size=len(few),
            unit="occupations",
            meter=reduction.name,
            time=few[-1].time,
        )


def _limited(findings: list[Finding], most: int) -> list[Finding]:
    kinds: dict[tuple[str, str, str | None], list[int]] = defaultdict(list)
    for index, finding in enumerate(findings):
        kinds[finding.level, finding.code, finding.meter].append(index)
    result: list[Finding | None] = list(findings)
    for (_, code, meter), indices in kinds.items():
        if len(indices) > most + 1:
            older = indices[: len(indices) - most]
            message = (
                f"{len(older)} earlier findings like these are left out. gravloop check --all lists them."
            )
            for index in older:
                result[index] = None
            level, time = findings[older[-1]].level, findings[older[-1]].time
            result[older[-1]] = Finding(
                code=code,
                message=message,
                level=level,
                size=len(older),
                unit="findings",
                meter=meter,
                time=time,
            )
    return [finding for finding in result if finding]

"""Runs every alarm on a whole survey."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime

from gravloop.findings import Finding, by_severity
from gravloop.quality.clock import check_clock
from gravloop.quality.host_clock import check_host_clock
from gravloop.quality.loops import check_closures, failed_for
from gravloop.quality.meter_tide import check_meter_tide, check_no_tide
from gravloop.quality.meters import check_meter
from gravloop.quality.mirrored import check_mirrored
from gravloop.quality.misspelt import check_misspelt
from gravloop.quality.places import check_elevations, check_gps
from gravloop.quality.runs import runs_of, ties_of
from gravloop.quality.stations import check_occupations
from gravloop.quality.ties import check_known, check_repeats
from gravloop.quality.unclosed import check_unclosed
from gravloop.survey.history import with_acknowledgements
from gravloop.survey.replay import Survey

MOST = 20
REFERENCE_SD_UGAL = 10.0
"""For a reference station that states none."""


def check_survey(
    survey: Survey,
    *,
    now: datetime | None = None,
    expected: Mapping[str, tuple[float, float]] | None = None,
    most: int | None = MOST,
    min_readings: Mapping[str, int] | None = None,
    host_clock: bool = True,
) -> list[Finding]:
    """Return the reduction's problems and every alarm: errors, warnings, then notes, each in time order.

    `now` says that the survey is under way. `expected` is an adjustment's gravity in mGal and its SD in µGal,
    of stations that other loops than the current one have measured. `min_readings` is by meter. Of each code
    and meter the latest `most` findings are given, and one more that counts the rest. A daemon turns
    `host_clock` off, as it has a live alarm for that.
    """
    findings = list(dict.fromkeys(survey.problems()))  # each meter reports an option that they share
    if host_clock:
        findings += check_host_clock(survey)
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
    sound, actions = [], survey.actions()
    for reduction in survey.reductions():
        findings += check_occupations(reduction, now, known, (min_readings or {}).get(reduction.name))
        findings += check_gps(reduction)
        findings += filter(
            None, [check_meter_tide(reduction), check_no_tide(reduction, actions), check_mirrored(reduction)]
        )
        runs = runs_of(reduction)
        # With a wrong clock every closure and tie is wrong, and their own remedies would mislead.
        clocks = check_clock(runs)
        findings += [finding for finding, _ in clocks]
        spoilt = {run for _, stretch in clocks for run in stretch}
        findings += [
            failed_for(run, "The clock seems wrong: put that right first.")
            for run in runs
            if run in spoilt and not all(span.closure.passed for span in run.spans)
        ]
        sound.append([run for run in runs if run not in spoilt])
        if not clocks:
            findings += check_meter(reduction)
    ties = ties_of(run for runs in sound for run in runs)
    moves = {finding.occupation: finding for finding in findings if finding.code == "moved"}
    for runs in sound:
        findings += check_closures(runs, ties, known, moves)
        findings += check_known(runs, known, references)
        findings += check_unclosed(runs, ties, known, now)
    findings += check_repeats(ties)
    findings += check_misspelt(survey.occupations(), survey.stations, known)
    findings += check_elevations(ties, survey.stations)
    findings = with_acknowledgements(findings, actions)
    findings.sort(key=lambda each: (by_severity(each), each.time.timestamp() if each.time else -math.inf))
    return findings if most is None else latest_findings(findings, most)


def latest_findings(findings: list[Finding], most: int) -> list[Finding]:
    """Keep the latest of each level, code and meter, and put one that counts them in place of the rest."""
    kinds: dict[tuple[str, str, str | None], list[int]] = defaultdict(list)
    for index, finding in enumerate(findings):
        kinds[finding.level, finding.code, finding.meter].append(index)
    result: list[Finding | None] = list(findings)
    for (_, code, meter), indices in kinds.items():
        if len(indices) > most + 1:
            older = indices[: len(indices) - most]
            message = f"{len(older)} earlier findings like these are left out."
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

"""As much of a campaign's results as its data allow, and the reasons for the rest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from gravloop.anomalies.compute import Anomalies, compute_anomalies
from gravloop.anomalies.validate import FEWEST_STATIONS, Validation, validate_anomalies
from gravloop.corrections.apply import corrections_for
from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.model import Station
from gravloop.network.adjust import adjust, adjustable_part
from gravloop.network.results import Adjustment
from gravloop.quality.check import check_survey
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.survey.results import Closure, Occupation


@dataclass(frozen=True)
class Analysis:
    survey: Survey
    occupations: list[Occupation]
    sound: list[Occupation]
    """Those that have every correction."""
    adjusted: list[Occupation]
    """Those of the sound ones that went into the adjustment."""
    closures: list[Closure]
    """Among the sound occupations."""
    adjustment: Adjustment | None
    obstacles: list[str]
    """What kept occupations out of the adjustment, or stopped it."""
    anomalies: Anomalies
    validation: Validation | None
    findings: list[Finding]
    """Warnings and notes: errors are among the obstacles."""


def analyse(
    survey: Survey, adjust_options: Mapping[str, Any], anomaly_options: Mapping[str, Any]
) -> Analysis:
    findings = check_survey(survey)
    obstacles = list(dict.fromkeys(each.message for each in findings if each.level == "error"))
    sound = sorted((o for each in survey.reductions() for o in _sound(each)), key=lambda o: o.time)
    model = {name: adjust_options[name] for name in ("basis", "drift", "drift_per") if name in adjust_options}
    adjusted, messages = adjustable_part(sound, survey.stations, **model)
    obstacles += messages
    adjustment = None
    try:
        adjustment = adjust(adjusted, survey.stations, **adjust_options) if adjusted else None
    except InputError as error:
        adjusted = []
        obstacles.append(error.message)
    anomalies = compute_anomalies(_valued(survey, adjustment), **anomaly_options)
    enough = sum(each.bouguer_mgal is not None for each in anomalies.stations) >= FEWEST_STATIONS
    kept = {(each.meter, each.id) for each in sound}
    closures = [
        closure
        for closure in survey.closures()
        if all((o.meter, o.id) in kept for tie in closure.ties for o in (tie.start, tie.end))
    ]
    return Analysis(
        survey=survey,
        occupations=survey.occupations(),
        sound=sound,
        adjusted=adjusted,
        closures=closures,
        adjustment=adjustment,
        obstacles=obstacles,
        anomalies=anomalies,
        validation=validate_anomalies(anomalies) if enough else None,
        findings=[each for each in findings if each.level != "error"],
    )


def _sound(reduction: Reduction) -> list[Occupation]:
    """A meter's occupations, less those whose values would be wrong for want of a correction."""
    occupations = reduction.occupations
    errors = [finding for finding in reduction.findings if finding.level == "error"]
    if not errors:
        return occupations
    # An error names too little to tell whom it touches, so each loop's placed and unplaced parts are tried.
    parts: dict[tuple[str, bool], list[Occupation]] = defaultdict(list)
    for each in occupations:
        parts[each.loop, each.latitude is None].append(each)
    spoilt = {finding.occupation for finding in errors}
    for part in parts.values():
        readings = [each.reading for o in part for each in o.observations if not each.reading.excluded]
        found = corrections_for(
            readings, stations=reduction.stations, meter=reduction.meter, options=reduction.options
        )
        if any(finding.level == "error" for finding in found.findings):
            spoilt.update(each.id for each in part)
    sound, tare = [], False
    for each in occupations:
        tare |= each.after_tare  # it passes on to the next one that is kept
        if each.id not in spoilt:
            sound.append(replace(each, after_tare=tare))
            tare = False
    return sound


def _valued(survey: Survey, adjustment: Adjustment | None) -> list[Station]:
    """Adjusted gravity at the station list's positions: a meter's own are too rough for anomalies."""
    if adjustment is None or adjustment.relative_to is not None:
        return []
    return [
        replace(
            survey.stations.get(each.station) or Station(station=each.station),
            gravity_mgal=each.gravity_mgal,
            gravity_sd_mgal=each.sd_ugal / 1000,
        )
        for each in adjustment.stations
    ]

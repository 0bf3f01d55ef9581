"""As much of a campaign's results as its data allow, and the reasons for the rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from gravloop.analysis import adjust_survey
from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.results import Anomalies
from gravloop.anomalies.validate import FEWEST_STATIONS, Validation, validate_anomalies
from gravloop.findings import Finding
from gravloop.model import Station
from gravloop.network.results import Adjustment
from gravloop.quality.check import check_survey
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
    sound = [each for each in survey.occupations() if not each.missing_corrections]
    adjustment, adjusted, left_out, failure = adjust_survey(
        survey, adjust_options, partial=True, occupations=sound
    )
    obstacles += [*left_out, failure] if failure else left_out
    anomalies = compute_anomalies(adjusted_stations(survey.stations, adjustment), **anomaly_options)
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


def adjusted_stations(listed: Mapping[str, Station], adjustment: Adjustment | None) -> list[Station]:
    """Give the listed stations their adjusted gravity. A meter's positions are too rough for anomalies."""
    if adjustment is None or adjustment.relative_to is not None:
        return []
    return [
        replace(
            listed.get(each.station) or Station(station=each.station),
            gravity_mgal=each.gravity_mgal,
            gravity_sd_mgal=each.sd_ugal / 1000,
        )
        for each in adjustment.stations
    ]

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
from gravloop.survey.results import LoopVerdict, Occupation


@dataclass(frozen=True)
class Analysis:
    survey: Survey
    occupations: list[Occupation]
    adjusted: list[Occupation]
    """The occupations that went into the adjustment."""
    verdicts: list[LoopVerdict]
    adjustment: Adjustment | None
    obstacles: list[str]
    """What kept occupations out of the adjustment, or stopped it."""
    anomalies: Anomalies
    validation: Validation | None
    findings: list[Finding]
    """Warnings and notes. Errors are among the obstacles, and conflicts are listed apart."""
    conflicts: list[str]

    def station_names(self) -> list[str]:
        """List the stations that were occupied, or that a tie from a file joins."""
        tied = {name for tie in self.survey.given_ties for name in (tie.from_station, tie.station)}
        return sorted({each.station for each in self.occupations} | tied)


def analyse(
    survey: Survey, adjust_options: Mapping[str, Any], anomaly_options: Mapping[str, Any]
) -> Analysis:
    findings = check_survey(survey, most=None)
    obstacles = list(dict.fromkeys(each.message for each in findings if each.level == "error"))
    occupations = survey.occupations()
    # The errors above already name what lacks a correction, so the adjustment need not name it again.
    corrected = [each for each in occupations if not each.missing_corrections]
    result = adjust_survey(survey, adjust_options, partial=True, occupations=corrected)
    obstacles += result.left_out
    if result.failure:
        obstacles.append(result.failure)
    anomalies = compute_anomalies(adjusted_stations(survey.stations, result.adjustment), **anomaly_options)
    enough = len(anomalies.values(anomalies.choose(None))[0]) >= FEWEST_STATIONS
    conflicts = [each for each in findings if each.code == "conflict" and each.level == "warning"]
    return Analysis(
        survey=survey,
        occupations=occupations,
        adjusted=result.occupations,
        verdicts=[verdict for each in survey.reductions() for verdict in each.verdicts],
        adjustment=result.adjustment,
        obstacles=obstacles,
        anomalies=anomalies,
        validation=validate_anomalies(anomalies) if enough else None,
        findings=[each for each in findings if each.level != "error" and each not in conflicts],
        conflicts=[each.message for each in conflicts],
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

"""Whether a station is good enough to pack up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from agent.control.views import Verdict
from agent.procedures.gradient import is_gradient_survey, levels_of
from gravloop.errors import listing
from gravloop.model import Station
from gravloop.quality.occupation import KEEP_READING, check_occupation
from gravloop.survey.results import Closure, Occupation
from gravloop.survey.verdict.loops import deciding_closure


def verdict_of(
    occupation: Occupation,
    *,
    min_readings: int,
    earlier: Sequence[Occupation],
    closures: Sequence[Closure],
    stations: Mapping[str, Station] | None = None,
    expected: Mapping[str, tuple[float, float]] | None = None,
) -> tuple[Verdict, str]:
    """Give the verdict and its reason. A failed closure counts, as the crew can still read again."""
    findings = check_occupation(
        occupation, min_readings=min_readings, earlier=earlier, stations=stations, expected=expected
    )
    findings = [finding for finding in findings if finding.level != "note"]
    if occupation.observations[-1].stuck:
        return "again", "The newest reading is that of a stuck sensor, and is left out. See the alarms."
    if faults := [finding for finding in findings if finding.code not in KEEP_READING]:
        return "again", faults[0].message
    if findings:
        return "wait", findings[0].message
    scatter = f", SD {occupation.sd_ugal:.1f} µGal" if occupation.sd_ugal is not None else ""
    reason = f"{occupation.count} {'reading' if occupation.count == 1 else 'readings'}{scatter}."
    if occupation.missing_corrections:
        reason += f" It still lacks a correction ({listing(occupation.missing_corrections)}): see the alarms."
    if occupation.height_m is None and earlier and earlier[-1].height_m is not None:
        reason += " It has NO HEIGHT, unlike the last occupation: measure it before you pack up."
    if is_gradient_survey(levels_of([*earlier, occupation])):
        return "good", reason  # a return misses by the error of the gradient, which is being measured
    ending = [closure for closure in closures if closure.end == occupation.time]
    if (closure := deciding_closure(ending)) is None:
        return "good", reason
    if closure.passed:
        return "good", f"{reason} {closure.message}"
    return "again", f"{closure.message} Check the station and the height. The alarms say where to read."

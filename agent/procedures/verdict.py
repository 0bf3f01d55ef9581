"""Whether a station is good enough to pack up."""

from __future__ import annotations

from collections.abc import Sequence

from agent.control.views import Verdict
from gravloop.quality.occupation import KEEP_READING, check_occupation
from gravloop.survey.results import Closure, Occupation
from gravloop.survey.verdicts import deciding_closure


def verdict_of(
    occupation: Occupation, *, min_readings: int, earlier: Sequence[Occupation], closures: Sequence[Closure]
) -> tuple[Verdict, str]:
    """Give the verdict and its reason. A failed closure counts, as the crew can still read again."""
    findings = check_occupation(occupation, min_readings=min_readings, earlier=earlier)
    findings = [finding for finding in findings if finding.level != "note"]
    if faults := [finding for finding in findings if finding.code not in KEEP_READING]:
        return "again", faults[0].message
    if findings:
        return "wait", findings[0].message
    scatter = f", SD {occupation.sd_ugal:.1f} µGal" if occupation.sd_ugal is not None else ""
    reason = f"{occupation.count} {'reading' if occupation.count == 1 else 'readings'}{scatter}."
    ending = [closure for closure in closures if closure.end == occupation.time]
    if (closure := deciding_closure(ending)) is None:
        return "good", reason
    if closure.passed:
        return "good", f"{reason} {closure.message}"
    return "again", f"{closure.message} Check the station, the height and the level, and read again."

"""The alarms that only a running daemon can raise, and the survey's own that concern the current day."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, timedelta

from agent.host.clock import HostClock
from agent.storage.recorder import Recorder
from gravloop.findings import Finding
from gravloop.quality.check import check_survey
from gravloop.survey.replay import Survey
from gravloop.text import in_words

LOW_DISK_BYTES = 100 * 2**20
MAX_HOST_CLOCK_ERROR_S = 10.0
_STEP_SHOWN_FOR_S = 1800.0
_ONE_DAYS_WORK = timedelta(hours=14)


def survey_alarms(
    survey: Survey, expected: Mapping[str, tuple[float, float]], now: datetime
) -> list[Finding]:
    """List the alarms of the 14 h before each meter's last reading, the newest first."""
    latest = {each.name: each.visits[-1].end for each in survey.reductions() if each.visits}
    return [
        finding
        for finding in reversed(check_survey(survey, now=now, expected=expected))
        if finding.time is None or latest.get(finding.meter or "", now) - finding.time < _ONE_DAYS_WORK
    ]


def disk_alarms(recorder: Recorder) -> list[Finding]:
    if recorder.trouble:
        message = (
            f"NOTHING IS BEING SAVED. {recorder.unsaved} readings and actions are held in memory: "
            f"keep the power on. {recorder.trouble}"
        )
        return [Finding(code="disk", message=message, level="error", size=recorder.unsaved, unit="records")]
    if recorder.free_bytes is not None and recorder.free_bytes < LOW_DISK_BYTES:
        free_mb = round(recorder.free_bytes / 2**20)
        message = f"The journal's disk has only {free_mb} MB left. Make room on it."
        return [Finding(code="disk_low", message=message, level="warning", size=free_mb, unit="MB")]
    return []


def clock_alarms(time: HostClock) -> list[Finding]:
    def alarm(code: str, message: str, size_s: float | None = None) -> Finding:
        return Finding(code=code, message=message, level="warning", size=size_s, unit="s" if size_s else None)

    alarms = []
    if not time.is_set:
        message = (
            f"The computer's date is {time.now():%Y-%m-%d}, so tides are wrong. Set its clock before it is "
            "switched off: the times since it started then follow."
        )
        alarms.append(Finding(code="host_clock", message=message, level="error"))
    elif (ahead_s := time.ahead_of_gps_s) and abs(ahead_s) > MAX_HOST_CLOCK_ERROR_S + time.lag_s:
        side = "ahead of" if ahead_s > 0 else "behind"
        message = (
            f"The computer's clock is {in_words(abs(ahead_s))} {side} GPS. Set it: earlier times follow."
        )
        alarms.append(alarm("host_clock", message, round(ahead_s)))
    if time.last_step and time.clock.elapsed_s() - time.last_step[0] < _STEP_SHOWN_FOR_S:
        step_s = time.last_step[1]
        message = (
            f"The computer's clock jumped {'forward' if step_s > 0 else 'back'} by {in_words(abs(step_s))}, "
            "and the times since it started were moved too. If they were right: ctl undo --clock-step."
        )
        alarms.append(alarm("clock_step", message, round(step_s)))
    return alarms

"""The alarms that only a running daemon can raise, and the survey's own that concern the current day."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timedelta

from agent.storage.recorder import Recorder
from agent.storage.state import FieldState
from gravloop.findings import Finding
from gravloop.quality.check import MOST, check_survey
from gravloop.survey.replay import Survey

LOW_DISK_BYTES = 100 * 2**20
_ONE_DAYS_WORK = timedelta(hours=14)


def survey_alarms(
    survey: Survey,
    current: Mapping[str, datetime],
    *,
    now: datetime,
    expected: Mapping[str, tuple[float, float]],
    min_readings: Mapping[str, int],
) -> list[Finding]:
    """List the alarms within 14 h of each meter's current reading, and every conflict, the newest first.

    `current` has the time of that reading for each meter; it is by the meter's clock, which may be wrong.
    """
    others = {each.name: each.visits[-1].end for each in survey.reductions() if each.visits}
    times = others | dict(current)
    counts: Counter[tuple[str, str | None]] = Counter()
    alarms = []
    for each in reversed(
        check_survey(
            survey, now=now, expected=expected, min_readings=min_readings, most=None, host_clock=False
        )
    ):
        age = abs(times.get(each.meter or "", now) - each.time) if each.time else timedelta()
        if age < _ONE_DAYS_WORK or each.code == "conflict":
            counts[each.code, each.meter] += 1
            if counts[each.code, each.meter] <= MOST:
                alarms.append(each)
    return alarms


def window_alarms(state: FieldState) -> list[Finding]:
    return [
        Finding(
            code="long_loop",
            message=(
                f"{meter} has been in one loop for days, and is judged here only from "
                f"{window.cut_at:%Y-%m-%d %H:%M} on. Start a new loop; the office still uses all of it."
            ),
            level="note",
            meter=meter,
        )
        for meter, window in state.windows.items()
        if window.cut_at and len({visit.station for visit in state.reduction(meter).visits}) > 1
    ]


def set_aside_alarms(recorder: Recorder) -> list[Finding]:
    if not recorder.set_aside:
        return []
    count, last = len(recorder.set_aside), recorder.set_aside[-1]
    message = (
        f"{count} {'record is' if count == 1 else 'records are'} in no result, because {last.cause}. The "
        "journal has the text among its damaged rows. Enter it again, and report this as a fault of gravloop."
    )
    return [Finding(code="set_aside", message=message, level="error", size=count, unit="records")]


def shared_id_alarm(agent: str) -> Finding:
    message = (
        f"Another computer also reports to the office as {agent}. Nothing is lost, but the office's messages "
        "reach both. Give one of them its own id in [agent], and restart it."
    )
    return Finding(code="shared_id", message=message, level="warning")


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

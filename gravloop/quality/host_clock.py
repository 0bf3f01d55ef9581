"""What a journal remembers of the field computers' clocks."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from itertools import groupby

from gravloop.advice.about_corrections import WITH_SHIFT
from gravloop.findings import Finding
from gravloop.journal.records import Epoch, Shift
from gravloop.survey.replay import Survey
from gravloop.text import in_words

WRONG_FROM_S = 60.0
"""The tide changes by less than 1 µGal in this time."""
_ONE_DAY = timedelta(days=1)


def check_host_clock(survey: Survey) -> list[Finding]:
    """Warn of each boot whose time stayed in doubt, and note clocks that were wrong and were put right."""
    shifts = [action for action in survey.actions() if isinstance(action, Shift)]
    findings = []
    for agent, epochs in survey.epochs().items():
        boots = [list(boot) for _, boot in groupby(epochs, key=lambda epoch: epoch.boot)]
        for boot in boots:
            if boot[-1].doubt and not any(_covers(shift, boot) for shift in shifts):
                findings.append(_in_doubt(agent, boot[-1]))
        if mended := [boot for boot in boots if not boot[-1].doubt and _error_s(boot) > WRONG_FROM_S]:
            findings.append(_put_right(agent, mended))
    return findings


def _covers(shift: Shift, boot: Sequence[Epoch]) -> bool:
    """Tell whether a person has since shifted the readings of that day."""
    if (time := boot[-1].time) is None:
        return False
    latest = time + timedelta(seconds=boot[-1].behind_s if boot[-1].doubt == "meter" else 0) + _ONE_DAY
    return (shift.start is None or shift.start <= latest) and (shift.end is None or shift.end >= time)


def _error_s(boot: Sequence[Epoch]) -> float:
    """Return the most by which the computer's own clock differed from the time that was used in the end."""
    own_s = (epoch.offset_s if epoch.host_offset_s is None else epoch.host_offset_s for epoch in boot)
    return max(abs(offset_s - boot[-1].offset_s) for offset_s in own_s)


def _in_doubt(agent: str, epoch: Epoch) -> Finding:
    other = "its journal" if epoch.doubt == "journal" else "a meter's"
    cause = (
        "had an impossible date"
        if epoch.doubt == "date"
        else f"was {in_words(epoch.behind_s)} behind {other}"
    )
    since = f" at {epoch.time:%Y-%m-%d %H:%M}" if epoch.time else ""
    message = (
        f"The clock of {agent}'s computer {cause}{since}, and nobody gave the true time. Until its next "
        "start, the times of occupations and of LCR and typed readings may be wrong, and so their tides. "
        f"Compare them with the field notes, and {WITH_SHIFT}"
    )
    return Finding(
        code="host_clock",
        message=message,
        level="warning",
        size=-epoch.behind_s or None,
        unit="s" if epoch.behind_s else None,
        time=epoch.time,
    )


def _put_right(agent: str, boots: Sequence[Sequence[Epoch]]) -> Finding:
    last, error_s = boots[-1][-1], _error_s(boots[-1])
    source = {"gps": "GPS", "operator": "the operator"}.get(last.source or "", "its later setting")
    day = f" on {last.time:%Y-%m-%d}" if last.time else ""
    message = (
        f"The clock of {agent}'s computer was {in_words(error_s)} off{day}. The times come from {source}."
    )
    if len(boots) > 1:
        message += f" In all it was wrong, and put right, after {len(boots)} starts."
    return Finding(
        code="host_clock", message=message, level="note", size=round(error_s), unit="s", time=last.time
    )

"""Sets the alarm about a meter's clock against the shifts that have been made, so that none is made twice."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile

from msgspec.structs import replace

from agent.procedures.current import Arrived
from agent.storage.history import readings_in
from gravloop.findings import Finding
from gravloop.journal.actions import Shift
from gravloop.survey.reduction import Reduction
from gravloop.text import in_words, iso_time

_CLOSE_S = 60.0
_ON_TIME_S = 300.0
"""A row that arrives within this of its stated time shows that the meter's clock is right."""


def net_of_shifts(alarms: list[Finding], reduction: Reduction, arrived: Sequence[Arrived]) -> list[Finding]:
    """Give the meter's `meter_clock` alarm a remedy for only those readings that are still off."""
    name = reduction.name
    alarm = next((each for each in alarms if (each.code, each.meter) == ("meter_clock", name)), None)
    if not arrived or not (
        alarm or any(isinstance(each, Shift) and not each.host for each in reduction.actions)
    ):
        return alarms
    stored = {reading.id: reading.time for reading in reduction.taken}
    loop = readings_in(visit for visit in reduction.visits if visit.loop == reduction.visits[-1].loop)
    shifted_s = {each.id: (each.time - stored.get(each.id, each.time)).total_seconds() for each in loop}
    last = arrived[-1]
    last_s = shifted_s.get(last.reading.id)
    if last_s is None:
        return alarms
    if alarm is None:
        on_time = abs((last.time - last.reading.time).total_seconds()) < _ON_TIME_S
        if not on_time or abs(last_s) < 2 * _ON_TIME_S or last.reading.epoch:
            return alarms
        message = (
            f"{name}: its clock agrees with the computer, but its newest reading is shifted by "
            f"{last_s / 3600:+g} h. If you have set the meter's clock, undo that shift, and shift only the "
            "readings from before."
        )
        return [*alarms, Finding(code="meter_clock", message=message, level="warning", meter=name)]
    off_s = (alarm.size or 0.0) + last_s
    if abs(off_s) <= _CLOSE_S:
        message = f"{name}: its clock is {in_words(abs(last_s))} off, and its readings are shifted to match."
        netted = replace(alarm, level="note", message=message)
    else:
        hours = round(-off_s / 3600, 3)
        remedy = {"verb": "shift", "meter": name, "hours": hours, "host": False, "scope": "onward"}
        still_off = list(takewhile(lambda each: shifted_s[each.id] == last_s, reversed(loop)))
        netted = replace(alarm, remedies=(remedy,))
        if last_s or 0 < len(still_off) < len(loop):
            first = (still_off or loop)[-1].time
            message = (
                f"{name}: its clock is still off, and the shift so far does not put the readings from "
                f"{first:%H:%M} UTC on right. Shift only those, and all to come, by {hours:+.3f} h."
            )
            netted = replace(alarm, message=message, remedies=(remedy | {"start": iso_time(first)},))
    return [netted if each is alarm else each for each in alarms]

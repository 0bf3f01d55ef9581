"""What the keys that correct act on: whatever is marked on the page in view."""

from __future__ import annotations

from typing import NamedTuple

from agent.console import pages
from agent.console.state import State
from agent.control.views import MeterStatus, MeterView, OccupationLine, ReadingLine
from gravloop.findings import Finding

_MARK_ONE = "Mark one on the Occupations page (F3)."


class Mark(NamedTuple):
    """With nothing but a meter, the keys act where that meter is now."""

    meter: MeterStatus
    occupation: OccupationLine | None = None
    reading: ReadingLine | None = None
    in_loop: str | None = None
    """The id of an occupation in the marked loop."""
    station: str | None = None
    refusal: str | None = None
    """Why no key can act on an occupation here, although something is marked."""
    is_foreign: bool = False
    """What is marked belongs to a meter that this daemon does not have."""


def mark_on(page: pages.Page, state: State, meter: MeterStatus) -> Mark:
    """Find what a page has marked. `meter` is the one that was chosen with Tab."""
    match page:
        case pages.ReadingsPage() if reading := page.table.row:
            return _of_occupation(meter, state.listed(), reading.occupation)._replace(reading=reading)
        case pages.OccupationsPage() if occupation := page.table.row:
            return _of_occupation(meter, state.listed(), occupation.id)
        case pages.ClosuresPage() if closure := page.table.row:
            return _of_loop(meter, state.listed(), closure.loop, "closure")
        case pages.MeterPage() if loop := page.table.row:
            return _of_loop(meter, state.work(), loop.id, "loop")
        case pages.AlarmsPage() if alarm := page.list.alarm:
            return _of_alarm(state, meter, alarm)
        case pages.ChangesPage() if change := page.table.row:
            # A move's id is that of the occupation which it made, and a table concerns many.
            named = {"move": change.id, "table": None}.get(change.kind, change.occupation)
            return _of_named(state, meter, change.meter, named, "correction")
    if state.day:
        return Mark(meter, refusal=f"Nothing of {state.day} is marked. Esc goes back to today.")
    return Mark(meter)


def _of_alarm(state: State, chosen: MeterStatus, alarm: Finding) -> Mark:
    """An alarm about several occupations stands for the one that its first remedy names."""
    remedy = alarm.remedies[0] if alarm.remedies else {}
    occupation = alarm.occupation or remedy.get("occupation")
    mark = _of_named(state, chosen, alarm.meter or remedy.get("meter"), occupation, "alarm")
    return mark._replace(station=mark.station or alarm.station or remedy.get("station"))


def _of_named(state: State, chosen: MeterStatus, name: str | None, occupation: str | None, what: str) -> Mark:
    meter = next((each for each in state.status.meters if each.meter == name), None) if name else chosen
    if meter is None:
        refusal = f"The marked {what} is about {name}, which is not one of the meters here."
        return Mark(chosen, refusal=refusal, is_foreign=True)
    if occupation is None:
        return Mark(meter, refusal=f"The marked {what} is not about one occupation. {_MARK_ONE}")
    return _of_occupation(meter, state.work(meter), occupation)


def _of_loop(meter: MeterStatus, work: MeterView, loop: str, what: str) -> Mark:
    inside = next((each.id for each in work.occupations if each.loop == loop), None)
    return Mark(meter, in_loop=inside, refusal=f"The marked {what} has several occupations. {_MARK_ONE}")


def _of_occupation(meter: MeterStatus, work: MeterView, name: str) -> Mark:
    """Find an occupation by its id or by that of one of its readings."""
    reading = next((each for each in work.readings if name in (each.occupation, each.id)), None)
    name = reading.occupation if reading else name
    line = next((each for each in work.occupations + work.awaiting if each.id == name), None)
    if line is None and reading:  # its readings give no value, so it is not listed
        line = OccupationLine.without_value(name, reading.time, reading.station)
    if line is None:
        return Mark(meter, refusal="That occupation is not among the latest. Press j, and give its day.")
    return Mark(meter, line, in_loop=line.id, station=line.station)

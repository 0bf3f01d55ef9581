"""What each plot shows."""

from __future__ import annotations

import statistics
from collections.abc import Sequence

from agent.console.lines import clock, day_and_clock
from agent.console.plot import XY, Chart
from agent.console.state import State
from agent.control.views import MeterStatus, Point


def signal(meter: MeterStatus) -> Chart:
    if not meter.signal:
        return Chart("Signal", empty="No signal from the multimeter.")
    title = f"Signal {meter.signal[-1]:+.2f} {meter.signal_unit or ''}"
    return Chart(title, list(enumerate(meter.signal)), least_span=0.1)


def settling(state: State, meter: MeterStatus) -> Chart:
    """Plot the occupation's readings about their mean, or the residuals of a recording."""
    if recording := state.work(meter).recording:
        points = recording.residuals
        title = f"Residuals, rms {recording.rms_ugal:.1f} µGal"
        ends = _ends(points)[0], f"drift {recording.drift_ugal_per_day:+.0f} µGal/day"
        return Chart(title, _trace(points), ends=ends, least_span=10)
    readings = [
        (each, each.gravity_mgal)
        for each in state.readings_here(meter)
        if each.gravity_mgal is not None and (each.used or each.outlier or each.excluded)
    ]
    used = [(each.time.timestamp(), mgal) for each, mgal in readings if each.used]
    if not used:
        return Chart("Settling, µGal", empty="No reading counts yet.")
    mean_mgal = statistics.fmean(mgal for _, mgal in used)
    trace = [(time, (mgal - mean_mgal) * 1000) for time, mgal in used]
    # A wild reading that does not count stays near the others, so that it does not flatten them.
    reach = max(10, *(2 * abs(ugal) for _, ugal in trace))
    left_out = [
        (each.time.timestamp(), min(max((mgal - mean_mgal) * 1000, -reach), reach), "x")
        for each, mgal in readings
        if not each.used
    ]
    marks = [(time, ugal, "●") for time, ugal in trace] if len(trace) <= 30 else []
    ends = clock(readings[0][0].time), clock(readings[-1][0].time)
    return Chart("Settling, µGal", trace, [*marks, *left_out], ends, least_span=10)


def tide(state: State) -> Chart:
    points, now = state.survey_view.tide, state.status.time
    if not points:
        return Chart("Tide correction, µGal", empty="No position yet: occupy a listed station, or add one.")
    ugal = min(points, key=lambda point: abs(point.time - now)).ugal
    title = f"Tide correction, now about {ugal:+z.0f} µGal"
    return Chart(title, _trace(points), [(now.timestamp(), ugal, "●")], _ends(points), now.timestamp())


def drift(state: State) -> Chart:
    work = state.work()
    trace = _trace(work.drift)
    return Chart(
        f"Drift of {work.meter}, µGal",
        trace,
        [(time, ugal, "●") for time, ugal in trace],
        _ends(work.drift),
        least_span=10,
        empty="Drift shows once the meter returns to a station.",
    )


def backlog(state: State) -> Chart:
    if state.status.link == "none":
        return Chart("Backlog to the office", empty="No broker is set: records stay in the journal.")
    points = list(state.backlog)
    title = f"Backlog to the office: {state.status.unacknowledged}"
    return Chart(title, _trace(points), ends=_ends(points), least_span=10, floor=0)


def _trace(points: Sequence[Point]) -> list[XY]:
    return [(point.time.timestamp(), point.ugal) for point in points]


def _ends(points: Sequence[Point]) -> tuple[str, str]:
    if not points:
        return "", ""
    first, last = points[0].time, points[-1].time
    written = clock if first.date() == last.date() else day_and_clock
    return written(first), written(last)

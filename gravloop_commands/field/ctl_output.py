"""The daemon's status and survey view, as `ctl` prints them."""

from __future__ import annotations

from agent.control.views import VERDICT_WORDS, ReadingLine, Status, SurveyView
from gravloop.text import in_words
from gravloop_commands.common.output import print_table, say

_SHOWN = 15
_LINKS = {"none": "no broker is set", "offline": "offline", "broker": "broker only", "online": "online"}


def print_status(status: Status) -> None:
    say(f"{status.agent}, {status.time:%Y-%m-%d %H:%M:%S} UTC. {status.readings} readings in the journal.")
    trouble = f" {status.link_trouble}" if status.link_trouble else ""
    say(f"Office: {_LINKS[status.link]}, {status.unacknowledged} records unacknowledged.{trouble}")
    if gps := status.gps:
        near = f", {gps.distance_m:.0f} m from {gps.nearest}" if gps.nearest else ""
        say(f"GPS: {gps.latitude:.5f}, {gps.longitude:.5f}{near}.")
    if status.pressure_hpa:
        say(f"Pressure: {status.pressure_hpa:.1f} hPa.")
    for meter in status.meters:
        line = "no cable" if meter.port is None else "connected" if meter.connected else "NOT CONNECTED"
        place = f" at {meter.station}" if meter.station else ""
        left = f" ({in_words(meter.countdown_s)} left)" if meter.countdown_s else ""
        say()
        say(f"{meter.meter} ({line}){place}: {VERDICT_WORDS[meter.verdict]}. {meter.reason}".rstrip())
        say(f"  {meter.instruction}{left}")
    if status.alarms or status.messages:
        say()
    for alarm in status.alarms:
        say(f"{alarm.level.upper()} {alarm.code}: {alarm.message}")
    for message in status.messages[-3:]:
        say(f"From the office, {message.time:%Y-%m-%d %H:%M}: {message.text}")


def print_survey(survey_view: SurveyView) -> None:
    for meter in survey_view.meters:
        say(f"{meter.meter}: {'the latest readings' if meter.readings else 'no readings yet'}")
        if not meter.readings:
            continue
        print_table(
            [("Reading", ""), ("Time (UTC)", ""), ("Station", ""), ("Occupation", ""), ("Dial", ".3f"),
             ("Tide µGal", "+.1f"), ("Gravity mGal", ".4f"), ("", "")],
            ((r.id, r.time, r.station, r.occupation, r.dial, r.tide_correction_ugal, r.gravity_mgal, _mark(r))
             for r in meter.readings[-_SHOWN:]),
        )  # fmt: skip
        if meter.closures:
            say()
            print_table(
                [("Closure", ""), ("Station", ""), ("From", ""), ("To", ""), ("Misses µGal", "+.1f"),
                 ("", "")],
                ((c.id, c.station, c.start, c.end, c.misclosure_ugal,
                  ("pass" if c.passed else "FAIL") + (", selected" if c.selected else ""))
                 for c in meter.closures[-_SHOWN:]),
            )  # fmt: skip
        if recording := meter.recording:
            drift = f"drift {recording.drift_ugal_per_day:+.1f} µGal/day"
            say(f"Recording: {drift}, residuals {recording.rms_ugal:.1f} µGal rms.")
        say()
    if survey_view.route:
        say(f"Route: {' - '.join(survey_view.route)}")


def _mark(reading: ReadingLine) -> str:
    marks = {
        "excluded": reading.excluded,
        "outlier": reading.outlier,
        reading.step: reading.step != "reading",
    }
    return ", ".join(mark for mark, applies in marks.items() if mark and applies)

"""The daemon's status and survey view, as `ctl` prints them."""

from __future__ import annotations

from datetime import date

from agent.control.views import CLOSURE_WORDS, VERDICT_WORDS, MeterStatus, ReadingLine, Status, SurveyView
from gravloop.advice import reword
from gravloop.amend.wording import command_line
from gravloop.text import in_words
from gravloop_commands.common.output import print_table, say

_SHOWN = 15
_LINKS = {"none": "no broker is set", "offline": "offline", "broker": "broker only", "online": "online"}


def print_status(status: Status) -> None:
    say(f"{status.agent}, {status.time:%Y-%m-%d %H:%M:%S} UTC. {status.readings} readings in the journal.")
    trouble = f" {status.link_trouble}" if status.link_trouble else ""
    say(f"Office: {_LINKS[status.link]}, {status.unacknowledged} records unacknowledged.{trouble}")
    if status.sends_raw and status.unacknowledged_raw:
        say(f"Raw records to send: {status.unacknowledged_raw}.")
    if gps := status.gps:
        near = f", {gps.distance_m:.0f} m from {gps.nearest}" if gps.nearest else ""
        say(f"GPS: {gps.latitude:.5f}, {gps.longitude:.5f}{near}.")
    if status.pressure_hpa:
        say(f"Pressure: {status.pressure_hpa:.1f} hPa.")
    for meter in status.meters:
        place = f" at {meter.station}" if meter.station else ""
        left = f" ({in_words(meter.countdown_s)} left)" if meter.countdown_s else ""
        say()
        verdict = f"{VERDICT_WORDS[meter.verdict]}. {reword(meter.reason, 'ctl')}".rstrip()
        say(f"{meter.meter} ({_connection(meter)}){place}: {verdict}")
        say(f"  {meter.instruction}{left}")
        if meter.gauges:
            say(f"  {meter.gauges}")
        if receipt := meter.receipt:
            say(f"  Last dump, {receipt.time:%Y-%m-%d %H:%M}: {receipt.sentence}.")
    if status.alarms or status.messages:
        say()
    for alarm in status.alarms:
        say(f"{alarm.level.upper()} {alarm.code}: {reword(alarm.message, 'ctl')}")
        for remedy in alarm.remedies[:2]:
            say("    " + command_line(remedy).replace("amend JOURNAL", "ctl", 1))
        if alarm.id and alarm.level == "warning" and alarm.code != "conflict":
            say(f"    To accept it: gravloop ctl acknowledge {alarm.id}")
    for message in status.messages[-3:]:
        say(f"From the office, {message.time:%Y-%m-%d %H:%M}: {reword(message.text, 'ctl')}")


def _connection(meter: MeterStatus) -> str:
    if meter.folder:
        return f"files in {meter.folder}" if meter.connected else f"NO FOLDER {meter.folder}"
    if meter.port is None:
        return "no cable"
    return "connected" if meter.connected else "dumps later" if meter.dumps_later else "NOT CONNECTED"


def print_survey(survey_view: SurveyView, *, day: date | None = None) -> None:
    for meter in survey_view.meters:
        readings = [r for r in meter.readings if r.time.date() == day] if day else meter.readings[-_SHOWN:]
        closures = [c for c in meter.closures if c.end.date() == day] if day else meter.closures[-_SHOWN:]
        which = f"readings on {day}" if day else "latest readings" if readings else "readings yet"
        say(f"{meter.meter}: {'the' if readings else 'no'} {which}")
        for each in meter.awaiting:
            height = "no height" if each.height_m is None else f"height {each.height_m:.3f} m"
            say(f"  No readings yet from {each.station}, {each.time:%Y-%m-%d %H:%M}, {height} ({each.id})")
        if not readings:
            continue
        print_table(
            [("Reading", ""), ("Time (UTC)", ""), ("Station", ""), ("Occupation", ""), ("Dial", ".3f"),
             ("Tide µGal", "+.1f"), ("Gravity mGal", ".4f"), ("", "")],
            ((r.id, r.time, r.station, r.occupation, r.dial, r.tide_correction_ugal, r.gravity_mgal, _mark(r))
             for r in readings),
        )  # fmt: skip
        if closures:
            say()
            print_table(
                [("Closure", ""), ("Station", ""), ("From", ""), ("To", ""), ("Misses µGal", "+.1f"),
                 ("", "")],
                ((c.id, c.station, c.start, c.end, c.misclosure_ugal,
                  CLOSURE_WORDS[c.verdict] + (", selected" if c.selected else ""))
                 for c in closures),
            )  # fmt: skip
        if meter.loops:
            say(f"The loop: {meter.loops[-1].message}")
        if meter.model:
            say(meter.model.message)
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
        "stuck": reading.stuck,
        reading.step: reading.step != "reading",
    }
    return ", ".join(mark for mark, applies in marks.items() if mark and applies)
